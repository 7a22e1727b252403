//go:build unix

package corpus

import (
	"slices"
	"strings"
	"testing"
)

// TestFreshBaseline checks that the run after --update-baseline has no new error.
// A test that hangs fails in any case, so those are left out.
func TestFreshBaseline(t *testing.T) {
	warmUp(t)
	for _, p := range loadPrograms(t) {
		if !p.hasBug() || p.Plain == "hangs" {
			continue
		}
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			files, _ := readCase(t, p.name)
			dir := writeModule(t, files, *goLine)
			args := slices.Concat(p.Flags, strings.Fields(*extraFlags), []string{"--baseline", "baseline.json", "."})
			for _, args := range [][]string{append(args, "--update-baseline"), args} {
				if o := syncscope(t, dir, *limit, "test", args...); o.err != nil || o.status != 0 {
					t.Fatalf("%v: %v\n%s", args, o, o.output)
				}
			}
		})
	}
}
