package runner

import (
	"errors"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

const (
	minimizeTime = 30 * time.Second
	// A smaller plan is taken only if it works this often in a row, or one lucky
	// run would drop a pause that matters.
	minimizeProofs = 3
)

// A shrinker looks for the fewest pauses under which a failure still happens.
type shrinker struct {
	w        *watcher
	best     *analysis
	shows    func(*analysis) bool
	deadline time.Time
	err      error
}

// minimize returns a run that shows what found does, under as small a plan as
// there was time to find, and with only the given tests if those suffice.
func (w *watcher) minimize(found *analysis, tests []string, shows func(*analysis) bool) (*analysis, error) {
	w.job.progress("%s: cutting the schedule down", w.pkg)
	s := shrinker{w: w, best: found, shows: shows, deadline: time.Now().Add(minimizeTime)}
	used, err := usedPauses(found)
	if err != nil {
		return found, err
	}
	if !s.try(used, tests, 1) && (len(tests) == 0 || !s.try(used, nil, 1)) {
		found.plan.Pauses = used // those that never acted cannot have mattered
	}
	// Delta debugging: drop ever smaller parts.
	for size := len(s.best.plan.Pauses); size > 0 && s.err == nil; size /= 2 {
		for at := 0; at < len(s.best.plan.Pauses) && s.err == nil; {
			pauses := s.best.plan.Pauses
			if !s.try(slices.Concat(pauses[:at], pauses[min(at+size, len(pauses)):]), s.best.tests, minimizeProofs) {
				at += size
			}
		}
		if size > 1 {
			size += size % 2
		}
	}
	if errors.Is(s.err, errNoMoreRuns) {
		s.err = nil
	}
	return s.best, s.err
}

// try takes the pauses as the best so far, if they show the failure every time.
func (s *shrinker) try(pauses []schedule.Pause, tests []string, times int) bool {
	var a *analysis
	for range times {
		if a != nil {
			a.discard()
		}
		if s.err == nil && time.Now().After(s.deadline) {
			s.err = errNoMoreRuns
		}
		if s.err != nil {
			return false
		}
		if a, s.err = s.w.again(schedule.Plan{Pauses: pauses}, tests); s.err != nil {
			return false
		}
		if !s.shows(a) {
			a.discard()
			return false
		}
	}
	s.best = a
	return true
}

// usedPauses returns the pauses of a run's plan that held somebody, and its
// choices among select cases, which leave no event.
func usedPauses(a *analysis) ([]schedule.Pause, error) {
	t, err := trace.Open(a.trace)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	acted := map[uint64]bool{}
	err = t.Each(func(e *trace.Event) bool {
		if e.Op == trace.OpSteer {
			acted[e.Ref] = true
		}
		return true
	})
	var used []schedule.Pause
	for i, p := range a.plan.Pauses {
		if acted[uint64(i+1)] || p.Case != 0 {
			used = append(used, p)
		}
	}
	return used, err
}
