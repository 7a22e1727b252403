package finding

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestCopyHarmsFollowsTheSites(t *testing.T) {
	lock, wait, notify := Site{Line: 1}, Site{Line: 2, Status: StatusBlocked}, Site{Line: 3}
	prediction := Finding{Sites: []Site{notify, lock, wait}, Edges: []Edge{{2, 0, Misses}, {2, 1, WaitsFor}}}
	f := Finding{Sites: []Site{wait, notify}}
	for range 2 {
		CopyHarms(&f, prediction)
		if diff := cmp.Diff([]Edge{{0, 1, Misses}}, f.Edges); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}
