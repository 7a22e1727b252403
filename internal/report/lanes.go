package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// A lane is one thread of a finding's schedule. That is a goroutine, unless one
// goroutine took several sides of a lock-order cycle in turn: the deadlock then
// needs a goroutine on each of those paths.
type lane struct {
	goroutine trace.GoID
	path      int // from 1; 0 if the goroutine has only one
	inDump    bool
}

func (l lane) String() string {
	switch {
	case l.path > 0:
		return fmt.Sprintf("goroutine %d (path %d)", l.goroutine, l.path)
	case l.goroutine == 0 && l.inDump:
		return "another goroutine" // one that has ended, or has yet to start
	case l.goroutine == 0:
		return "the runtime"
	}
	return fmt.Sprintf("goroutine %d", l.goroutine)
}

// A step is a site in its lane.
type step struct {
	detect.Site
	lane lane
}

func (s step) String() string { return s.lane.String() + " " + action(s.Site) }

// blocks reports whether a step is one at which its goroutine waits.
func blocks(s detect.Site) bool { return s.Status == finding.StatusBlocked }

func stepsOf(f detect.Finding) []step {
	steps := make([]step, len(f.Sites))
	byGoroutine := map[trace.GoID][]*step{}
	for i, s := range f.Sites {
		steps[i] = step{s, lane{goroutine: s.Goroutine, inDump: f.Evidence == detect.Inferred}}
		byGoroutine[s.Goroutine] = append(byGoroutine[s.Goroutine], &steps[i])
	}
	if f.Kind == detect.LockOrder {
		for _, own := range byGoroutine {
			numberPaths(own)
		}
	}
	return steps
}

// numberPaths splits the steps of a goroutine that would block more than once.
// Each wait ends a path, and each hold is on the path of the wait that it led to.
func numberPaths(steps []*step) {
	var waits, holds []*step
	for _, s := range steps {
		if blocks(s.Site) {
			waits = append(waits, s)
		} else {
			holds = append(holds, s)
		}
	}
	if len(waits) < 2 {
		return
	}
	for i, wait := range waits {
		wait.lane.path = i + 1
	}
	slices.SortStableFunc(waits, func(a, b *step) int { return cmp.Compare(a.Event, b.Event) })
	for i, hold := range holds {
		// One hold to each wait needs no events, which may be of different traces.
		if hold.lane.path = i + 1; len(holds) != len(waits) {
			next := slices.IndexFunc(waits, func(wait *step) bool { return wait.Event >= hold.Event })
			hold.lane = waits[max(next, 0)].lane
		}
	}
}

func lanesOf(steps []step) (lanes []lane) {
	seen := map[lane]bool{}
	for _, s := range steps {
		if !seen[s.lane] {
			seen[s.lane], lanes = true, append(lanes, s.lane)
		}
	}
	return lanes
}
