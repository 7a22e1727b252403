package runner

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	frame "github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/passes/leak"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
)

const (
	// pollEvery is half the period at which a process says how far its trace may be read.
	pollEvery = 25 * time.Millisecond
	// longWait is when someone who watches a silent test begins to wonder.
	longWait = 10 * time.Second
)

// A hangWatch follows the traces of a running process and of its children, and ends
// those that hang.
type hangWatch struct {
	w *watcher
	r *run
	// visible says that this is the run that the user sees.
	visible bool
	// hung gets the hang for which the process has been told to finish.
	hung       chan *detect.Hang
	stop, done chan struct{}

	verdict *detect.Hang
	// announced holds the tests whose long waits have been shown.
	announced map[string]bool
	// suspected holds the lines that have been looked ahead from. One look is under way at
	// most: while looking is not nil, it will get the suspect, or nil if that is not hung.
	suspected map[stacks.Line]bool
	looking   chan *suspect
}

// A suspect is a test in a wait that may be endless.
type suspect struct {
	test *state.Goroutine
	wait int64 // the index of its event
}

func (s *suspect) stillWaits() bool { return s.test.Wait != nil && s.test.Wait.Since.Index == s.wait }

// watchHangs starts to follow a run. Its traces are the caller's again after end.
func (w *watcher) watchHangs(r *run, visible bool) *hangWatch {
	h := &hangWatch{
		w: w, r: r, visible: visible, announced: map[string]bool{}, suspected: map[stacks.Line]bool{},
		hung: make(chan *detect.Hang, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
	go h.follow()
	return h
}

func (h *hangWatch) end() {
	close(h.stop)
	if <-h.done; h.looking != nil {
		<-h.looking
	}
}

func (h *hangWatch) follow() {
	defer close(h.done)
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	top := ""
	for polls := 1; ; polls++ {
		select {
		case <-h.stop:
			return
		case <-ticker.C:
		case s := <-h.looking:
			if h.looking = nil; s != nil && s.stillWaits() {
				h.verdict, h.r.lookedAhead = &detect.Hang{Tests: []string{s.test.Test}}, true
			}
		}
		if top == "" {
			top = topTrace(h.r.dir)
		} else if h.r.virtual && !h.visible && readHead(top)[wire.HeadOutside] == 0 {
			continue // the controlled scheduler ends it if it hangs
		} else if h.w.liveTrace(h.r, top, h.judge).poll(false); h.verdict != nil && finish(top) == nil {
			h.hung <- h.verdict
			return
		}
		// A flight recording is read anew each time, so nothing in it can be seen to stand.
		if t := h.r.traces[top]; t != nil && t.follower != nil && t.err == nil && h.visible && !h.w.job.Testing {
			h.w.lookForDeadlocks(t.detector.CaughtUp())
		}
		if polls%int(time.Second/pollEvery) == 0 {
			h.pollChildren()
		}
	}
}

func (h *hangWatch) pollChildren() {
	for _, child := range childTraces(h.r.dir) {
		h.w.liveTrace(h.r, child, func(_ *frame.Run, g *waitfor.Graph) {
			// A child may be meant to block until it is killed, but not to deadlock.
			if len(g.Cycles) > 0 && hang.Judge(g) != nil {
				_ = finish(child)
			}
		}).poll(false)
	}
}

// liveTrace returns the analysis of one of a run's traces, which it starts if need be.
func (w *watcher) liveTrace(r *run, path string, onCensus func(*frame.Run, *waitfor.Graph)) *liveTrace {
	if r.traces[path] == nil {
		r.traces[path] = &liveTrace{path: path, built: w.job.Began, options: w.job.Policy.Detect, onCensus: onCensus, abort: w.abort}
	}
	return r.traces[path]
}

func (h *hangWatch) judge(run *frame.Run, g *waitfor.Graph) {
	if h.r.lookedAhead {
		return
	}
	if h.verdict = hang.Judge(g); h.verdict != nil || !h.visible || g.Moment != waitfor.Running {
		return
	}
	for _, test := range hang.Suspects(g) {
		if at := stacks.LineOf(test.At.Stack.Site()); h.looking == nil && !h.suspected[at] && h.w.mayLookAhead() {
			h.suspected[at], h.looking = true, make(chan *suspect, 1)
			go h.lookAhead(h.looking, &suspect{test.Goroutine, test.At.Index}, test.Test, at)
		}
	}
	for _, test := range hang.Waiting(g, longWait) {
		if h.announced[test.Test] {
			continue
		}
		h.announced[test.Test] = true
		var text strings.Builder
		text.WriteString("syncscope: " + sanitize.Line(h.w.pkg+": "+test.Test) + " has been waiting for a long time. It may only be slow, so it is left to run.\n\n")
		_ = (&report.Report{Findings: []detect.Finding{leak.DescribeWait(run, g, test)}}).WriteText(&text, h.w.job.Style)
		h.w.announce(text.String())
	}
}

func (h *hangWatch) lookAhead(answer chan<- *suspect, s *suspect, test string, at stacks.Line) {
	if !h.w.lastsToTimeout(test, at, h.stop) {
		s = nil
	}
	answer <- s
}

// finish tells the process that writes a trace to take its last census and exit.
func finish(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte{1}, wire.HeadCommand)
	return errors.Join(err, file.Close())
}
