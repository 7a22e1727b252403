package runner

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	frame "github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/state"
)

const (
	lookEvery = 100 * time.Millisecond
	// mainPatience is how long a report is put off while the main goroutine waits. If
	// that is behind the deadlock, the program is ended meanwhile, and reported as hung.
	mainPatience = 3 * time.Second
)

// A serviceWatch reports the deadlocks of a program under syncscope run while it runs on.
type serviceWatch struct {
	service hang.Service
	next    time.Time
	found   []*liveDeadlock
}

type liveDeadlock struct {
	hang.Deadlock
	due   time.Time
	shown bool
}

func (w *watcher) lookForDeadlocks(run *frame.Run) {
	s, now := &w.service, time.Now()
	if now.Before(s.next) {
		return
	}
	s.next = now.Add(lookEvery - pollEvery/2)
	for _, d := range s.service.Look(run, run.Events) {
		due := now
		if slices.ContainsFunc(run.State.Goroutines(), func(g *state.Goroutine) bool { return g.Main && g.Wait != nil }) {
			due = now.Add(mainPatience)
		}
		s.found = append(s.found, &liveDeadlock{Deadlock: d, due: due})
	}
	for _, d := range s.found {
		if d.shown || now.Before(d.due) || !d.stands() {
			continue
		}
		d.shown = true
		r := report.Report{Findings: []detect.Finding{d.Finding}}
		if w.job.Policy.Apply(&r); len(r.Findings) > 0 {
			w.announce(w.text(r) + "syncscope: the program is left to run; interrupt it for the full report and the trace\n")
		}
	}
}

// stands reports whether the goroutines are still in the same waits.
func (d *liveDeadlock) stands() bool {
	return !slices.ContainsFunc(d.Members, func(n *waitfor.Node) bool { return n.Wait == nil || n.Wait.Since.Index != n.At.Index })
}

// settleDeadlocks makes the findings at the end agree with what was reported on the
// way. Each deadlock is among them unless it came undone, and is not printed again.
func (w *watcher) settleDeadlocks(a *analysis) {
	for _, d := range w.service.found {
		at := slices.IndexFunc(a.Findings, func(f detect.Finding) bool { return finding.Same(f, d.Finding) })
		switch {
		case !d.shown:
			continue
		case at >= 0:
			w.outcome.Shown = append(w.outcome.Shown, a.Findings[at].ID)
		case d.stands():
			a.Findings = append(slices.DeleteFunc(a.Findings, d.explains), d.Finding)
			w.outcome.Shown = append(w.outcome.Shown, d.Finding.ID)
		default:
			a.Notices = append(a.Notices, "the waits of finding "+d.Finding.ID+" ended after all, so it was no deadlock")
		}
	}
}

// explains reports whether f only says that a member of the deadlock is left waiting.
func (d *liveDeadlock) explains(f detect.Finding) bool {
	return f.Kind == detect.Leak && slices.ContainsFunc(f.Sites, func(s detect.Site) bool {
		return slices.ContainsFunc(d.Members, func(n *waitfor.Node) bool { return n.ID == s.Goroutine })
	})
}
