package source

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestIgnores(t *testing.T) {
	file := writeGo(t, `func f() {
	a.Lock() //syncscope:ignore leak lives as long as the process
	b.Lock()
	//syncscope:ignore lock-order, deadlock only at start-up`+"\r"+`
	// and more words
	c.Lock() // see below // syncscope:ignore barging
	d.Lock("//syncscope:ignore leak in a string")
	//syncscope:ignore

	e.Lock() //syncscope:ignored leak by nobody
	g.Lock() //syncscope:ignore
}`)
	for line, want := range map[int][]Ignore{
		3:  {{3, []string{"leak"}, "lives as long as the process"}},
		4:  nil,
		7:  {{7, []string{"barging"}, ""}, {5, []string{"lock-order", "deadlock"}, "only at start-up"}},
		8:  nil,
		11: nil,
		12: {{12, []string{}, ""}},
	} {
		if diff := cmp.Diff(want, new(Files).Ignores("p.f", file, line)); diff != "" {
			t.Errorf("line %d:\n%s", line, diff)
		}
	}
}
