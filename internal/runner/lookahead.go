package runner

import (
	"io"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/schedule"
)

// A ticker keeps a census from proving that a test hangs, since its goroutine might
// yet end the wait. Virtual time can settle that: the test is run again by itself, and
// if it then waits on the same line until go test's time-out, it is hung.

// lookAheadLimit is enough for the ten minutes of a ticker of one millisecond.
const lookAheadLimit = 30 * time.Second

// mayLookAhead reports whether the user allows re-runs, and has set a time-out to run into.
func (w *watcher) mayLookAhead() bool { return w.job.Confirm && !w.deadline.IsZero() }

// lastsToTimeout reports whether a test waits at a line until its time is up, in virtual time.
func (w *watcher) lastsToTimeout(test string, at stacks.Line, stop <-chan struct{}) bool {
	waitsThere := func(f detect.Finding) bool {
		return happened(f) && slices.ContainsFunc(f.Sites, func(s detect.Site) bool {
			return s.Status == detect.StatusBlocked && s.File == at.File && s.Line == at.Line
		})
	}
	// The hang may take a certain schedule.
	for _, plan := range []schedule.Plan{{}, schedule.Numbered(1), schedule.Numbered(2)} {
		r, err := w.execute(launch{
			args: w.argsFor([]string{test}), env: []string{"GOCOVERDIR=" + w.scratch}, plan: &plan,
			output: io.Discard, limit: lookAheadLimit, stop: stop,
		})
		if err != nil || r.trace == "" {
			return false
		}
		w.reruns.Add(1)
		a, err := w.analyze(r, r.trace)
		if err != nil {
			return false
		}
		if a.discard(); r.cut || r.outside != 0 {
			return false // it needs the real world, or more time than this is worth
		}
		if r.hang != nil && !r.stalled && slices.ContainsFunc(a.Findings, waitsThere) {
			return true
		}
	}
	return false
}
