package timeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// checkpointStride is the number of events from one checkpoint to the next.
const checkpointStride = 256

// A Summary is what is known of a whole trace. It is not safe for concurrent use.
type Summary struct {
	// Events and End leave out what follows the final census.
	Events int64
	End    time.Duration

	trace    *trace.Trace
	findings []detect.Finding
	// held has every object of the findings, and is true for those that a site holds.
	held        map[trace.ObjectID]bool
	quoted      []trace.Frame
	notices     []string
	files       *source.Files
	collector   *stats.Collector
	table       stats.Table
	tests       testList
	order       lockOrder
	checkpoints []time.Duration
	siteTimes   map[int64]time.Duration // by event
}

// Summarize reads t, in which the sites of findings lie. A trace that turns out
// to be damaged is read as far as it can be read, with a notice.
func Summarize(t *trace.Trace, findings []detect.Finding) *Summary {
	files := source.Of(t)
	s := &Summary{
		trace: t, findings: findings, notices: slices.Clone(t.Info.Notices), files: files, collector: stats.NewCollector(t, files),
		siteTimes: map[int64]time.Duration{}, held: map[trace.ObjectID]bool{},
	}
	for _, f := range findings {
		for _, site := range f.Sites {
			s.held[site.ObjectID] = s.held[site.ObjectID] || site.Status == detect.StatusHolding
		}
	}
	spans := state.Spans{Visit: func(span *state.Span) {
		s.collector.Add(span)
		s.tests.add(span)
	}}
	run := s.start(lockgraph.Analyzer, func(pass *analysis.Pass) {
		s.order.follow(pass, s)
		onEveryStep(pass, func(step *state.Step) {
			s.collector.Step(step)
			spans.Step(step)
			s.tests.step(step, s.End)
		})
	})
	var c clock
	sites := s.siteEvents()
	err := t.Each(func(e *trace.Event) bool {
		now := c.tick(e.Time)
		if len(sites) > 0 && sites[0] == e.Index {
			s.siteTimes[e.Index], sites = now, sites[1:]
		}
		if run.State.Over {
			return len(sites) > 0
		}
		if s.Events%checkpointStride == 0 {
			s.checkpoints = append(s.checkpoints, now)
		}
		s.Events, s.End = s.Events+1, now
		run.Step(e)
		return true
	})
	if err != nil {
		s.notices = append(s.notices, fmt.Sprintf("the trace is shown only as far as it could be read: %v", err))
	}
	spans.Finish(run.State)
	s.table = s.collector.Table()
	return s
}

// start begins a run of one of the detector's facts and the locksets, which subscribe then follows.
func (s *Summary) start(fact *analysis.Analyzer, subscribe func(*analysis.Pass)) *analysis.Run {
	return analysis.Start(&s.trace.Info, s.files, analysis.Options{}, &analysis.Analyzer{
		Name: "timeline", Requires: []*analysis.Analyzer{lockset.Analyzer, fact},
		Start: func(pass *analysis.Pass) any { subscribe(pass); return nil },
	})
}

func onEveryStep(pass *analysis.Pass, observe func(*state.Step)) {
	for op := range 256 {
		pass.On(observe, trace.Op(op))
	}
}

// isLock reports whether l is drawn as a lock. A deadlock can strike before any
// token has come back to prove that, so a finding that holds it is proof too.
func (s *Summary) isLock(l *lockset.Lock) bool {
	return l.Valid() || s.held[l.ID] && !l.Returned()
}

// allNotices adds to the trace's notices those about the source that has been wanted so far.
func (s *Summary) allNotices() []string {
	all := slices.Clone(s.notices)
	for _, notice := range s.files.Notices() {
		if !slices.Contains(all, notice) {
			all = append(all, notice)
		}
	}
	return all
}

// Quote adds the source lines of frames that no event has, as those of a dump.
func (s *Summary) Quote(frames ...detect.Frame) {
	for _, f := range frames {
		s.quoted = append(s.quoted, trace.Frame{Function: f.Function, File: f.File, Line: f.Line})
	}
}

// siteEvents returns the events that the findings name, in order.
func (s *Summary) siteEvents() []int64 {
	var events []int64
	for _, f := range s.findings {
		for _, site := range f.Sites {
			events = append(events, site.Event)
		}
		for _, change := range f.Switches {
			events = append(events, change.Event)
		}
	}
	events = slices.DeleteFunc(events, func(event int64) bool { return event < 0 })
	slices.Sort(events)
	return slices.Compact(events)
}

// SiteTime returns the time at which a site of the summary's findings is drawn.
func (s *Summary) SiteTime(site detect.Site) time.Duration {
	if at, ok := s.siteTimes[site.Event]; ok {
		return at
	}
	return site.Time
}
