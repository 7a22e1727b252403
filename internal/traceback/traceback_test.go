package traceback

import (
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

func TestParseFindsABlockedGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		self := Parse(Dump(false))[0]
		release := make(chan int)
		defer close(release)
		_, file, line, _ := runtime.Caller(0)
		go func() { <-release }()
		synctest.Wait()

		all := Parse(Dump(true))
		at := slices.IndexFunc(all, func(g Goroutine) bool { return g.Parent == self.ID })
		if at < 0 {
			t.Fatalf("no child of %d in %+v", self.ID, all)
		}
		g := all[at]
		if top := g.Frames[0]; !strings.HasPrefix(g.State, "chan receive") || top.File != file || top.Line != line+1 ||
			!strings.Contains(top.Function, t.Name()+".func") || g.Created.Line != line+1 {
			t.Errorf("%+v", g)
		}
	})
}
