package runner

import (
	"fmt"
	"os"
	"time"

	frame "github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/detector"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// abortEvery is how many events, some milliseconds' worth, are analysed between looks for an abort.
const abortEvery = 1 << 14

// A liveTrace is a trace file that is analysed while its process records it, so that
// hangs are judged from the detector's own state, and the report is ready at the end.
type liveTrace struct {
	path    string
	options frame.Options
	// built is a time before the binary was built.
	built time.Time
	// onCensus is called with the wait-for graph at each census.
	onCensus func(*frame.Run, *waitfor.Graph)
	abort    <-chan struct{}

	follower *trace.Follower
	detector *detector.Detector
	censuses byte // the header's count at the latest reading of a flight recording
	cut      bool // by an abort
	err      error
}

// poll analyses what has been recorded since the last time. With ended, that is all.
func (t *liveTrace) poll(ended bool) {
	switch {
	case os.Getenv(wire.EnvFlight) != "":
		t.err = t.reread(ended)
	case t.follower == nil:
		// The process may not have described its trace yet; the next poll tries again.
		if t.follower, t.err = trace.Follow(t.path); t.err == nil {
			t.start(&t.follower.Info, source.WithStacks(&t.follower.Info, t.follower.Stacks()))
			t.poll(ended)
		}
	case t.err == nil && !t.cut:
		t.err = t.follower.Poll(ended, t.step)
	}
}

func (t *liveTrace) start(info *trace.Info, files *source.Files) {
	t.detector = detector.New(info, files.BuiltAfter(t.built), t.options, waitfor.AtEachCensus(func(g *waitfor.Graph) { t.onCensus(t.detector.Run, g) }))
}

func (t *liveTrace) step(e *trace.Event) bool {
	t.detector.Step(e)
	t.cut = e.Index%abortEvery == abortEvery-1 && t.aborted()
	return !t.cut
}

func (t *liveTrace) aborted() bool {
	select {
	case <-t.abort:
		return true
	default:
		return false
	}
}

// reread analyses a flight recording from its start, which moves, after each census.
func (t *liveTrace) reread(ended bool) error {
	censuses := readHead(t.path)[wire.HeadCensuses]
	if censuses == t.censuses && !ended {
		return nil
	}
	file, err := trace.Open(t.path)
	if err != nil {
		return err
	}
	defer file.Close()
	t.start(&file.Info, source.Of(file))
	if err = file.Each(t.step); err == nil {
		t.censuses = censuses
	}
	return err
}

// finish analyses the rest of the trace, once its process has ended.
func (t *liveTrace) finish() (*detector.Result, error) {
	t.onCensus = func(*frame.Run, *waitfor.Graph) {}
	t.poll(true)
	if t.follower != nil {
		defer t.follower.Close()
	}
	if t.err != nil {
		return nil, fmt.Errorf("%s: %w", t.path, t.err)
	}
	if info := t.detector.Info; t.cut {
		info.MissingEnd, info.Notices = true, append(info.Notices, "the analysis was interrupted, so the rest of the run was not checked")
	}
	return t.detector.Finish(), nil
}
