package runner

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/explore"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

// An exploration runs one binary's tests under many schedules, on all processors.
// It takes the results in the order in which it asked for them, so that the
// schedules follow from the seed however long each run takes. harvest.go says what
// it makes of each.
type exploration struct {
	*watcher
	explorer *explore.Explorer
	findings []detect.Finding
	until    time.Time // the end of the time budget, if there is one

	queue    []*trial // under way, oldest first
	slots    chan struct{}
	machine  sync.RWMutex // held for writing by a run that must be the only one
	stopping chan struct{}
	analyzed sync.Map // of the subject and order of each run that has been

	runs, distinct int
	remarks        remarks
}

// A trial is one explored run. The fields after done are set when that closes.
type trial struct {
	subject *explore.Subject
	plan    schedule.Plan
	done    chan struct{}

	*analysis // with no Result, if an earlier run took the same order
	seen      *explore.Observation
	err       error
}

// explore returns the findings with those that other schedules provoke.
func (w *watcher) explore(findings []detect.Finding) ([]detect.Finding, error) {
	groups := []explore.Group{{}}
	if w.job.Testing {
		var err error
		if groups, err = readTrace(w.first.trace, explore.Concurrent); err != nil {
			return findings, err
		}
	}
	x := &exploration{
		watcher: w, explorer: explore.New(w.job.Seed, groups, w.job.Explore), findings: findings,
		slots: make(chan struct{}, runtime.GOMAXPROCS(0)), stopping: make(chan struct{}),
	}
	if w.job.ExploreTime > 0 {
		x.until = time.Now().Add(w.job.ExploreTime)
	}
	err := x.run()
	close(x.stopping)
	x.quiesce()
	if errors.Is(err, errNoMoreRuns) {
		w.notice("exploring stopped after %d runs, at an interrupt or at the time that -timeout allows", x.runs)
	}
	for _, s := range x.explorer.Subjects {
		if s.TooCostly() {
			x.remarks.add("got fewer schedules, since each is long", s)
		}
	}
	x.remarks.tell(w)
	w.outcome.Report.Summary.Distinct += x.distinct
	return x.findings, unlessNoMoreRuns(err)
}

func (x *exploration) run() error {
	var shown time.Time
	for checked := -1; ; {
		// The policy reads comments in the source, so it is asked only after a change.
		if changes := x.remarks.changes; changes != checked {
			if checked = changes; !x.job.ExploreAll && x.failing(x.findings) {
				return nil
			}
		}
		if x.fill(); len(x.queue) == 0 {
			return nil
		}
		if time.Since(shown) > 100*time.Millisecond {
			shown = time.Now()
			x.showProgress()
		}
		t := x.queue[0]
		if <-t.done; x.outOfTime() {
			x.notice("exploring stopped after %d runs, at its time budget", x.runs)
			return nil
		}
		if x.queue = x.queue[1:]; t.err != nil {
			return t.err
		}
		x.runs++
		err := x.harvest(t)
		if t.discard(); err != nil {
			return err
		}
	}
}

func (x *exploration) outOfTime() bool { return !x.until.IsZero() && time.Now().After(x.until) }

func (x *exploration) showProgress() {
	if x.job.ExploreTime > 0 {
		x.job.progress("%s: exploring, %d schedules, %d distinct", x.pkg, x.runs, x.distinct)
	} else {
		x.job.progress("%s: exploring, %d of %d schedules, %d distinct", x.pkg, x.runs, x.runs+x.explorer.Left(), x.distinct)
	}
}

// fill asks for enough runs to keep the processors busy while the oldest is awaited.
func (x *exploration) fill() {
	for len(x.queue) < 3*cap(x.slots) {
		subject, plan := x.explorer.Next()
		if subject == nil {
			return
		}
		t := &trial{subject: subject, plan: plan, done: make(chan struct{})}
		x.queue = append(x.queue, t)
		go x.carryOut(t, subject.Alone)
	}
}

func (x *exploration) carryOut(t *trial, alone bool) {
	defer close(t.done)
	x.slots <- struct{}{}
	defer func() { <-x.slots }()
	lock := x.machine.RLocker()
	if alone {
		lock = &x.machine
	}
	lock.Lock()
	select {
	case <-x.stopping:
		t.err = errNoMoreRuns
	default:
		limit := x.rerunLimit()
		if !x.until.IsZero() {
			limit = min(limit, time.Until(x.until)+shortestRun)
		}
		t.analysis, t.err = x.runSilently(x.withPatience(&t.plan), t.subject.Tests, limit)
	}
	if lock.Unlock(); t.err != nil || x.outOfTime() {
		return
	}
	if t.seen, t.err = readTrace(t.trace, explore.Observe); t.err != nil {
		return
	}
	type key struct {
		subject *explore.Subject
		order   uint64
	}
	if _, repeat := x.analyzed.LoadOrStore(key{t.subject, t.seen.Order}, nil); !repeat || t.status != 0 {
		t.err = x.analyzeAgain(t.analysis)
	}
}

// quiesce waits for the runs under way, so that the next one has the machine to itself.
func (x *exploration) quiesce() {
	for _, t := range x.queue {
		<-t.done
	}
}

func (w *watcher) failing(findings []detect.Finding) bool {
	r := report.Report{Findings: slices.Clone(findings)}
	w.job.Policy.Apply(&r)
	return w.outcome.Failed || w.job.Policy.Fails(&r)
}

func readTrace[T any](path string, read func(*trace.Trace) (T, error)) (T, error) {
	t, err := trace.Open(path)
	if err != nil {
		var none T
		return none, err
	}
	defer t.Close()
	return read(t)
}
