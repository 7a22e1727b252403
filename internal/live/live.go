// Package live follows the recording of its own process from a goroutine of
// its own, so that no synchronizer ever waits for what is done with the events.
// It finds deadlocks as they happen.
package live

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// DefaultInterval is the time between polls.
const DefaultInterval = 100 * time.Millisecond

// Options say what a Monitor does. It calls the functions one at a time, from muted
// goroutines. Only Step may be nil.
type Options struct {
	Interval time.Duration
	// Size is that of the flight recording, if the monitor has to start one.
	Size int
	// Step is given each event that is recorded after Start.
	Step func(*trace.Info, *state.Step)
	// Gap is told that events were overwritten before they could be read.
	Gap func()
	// Deadlock is given each distinct deadlock once, with a trace that shows it.
	Deadlock func(detect.Finding, *trace.Trace)
	// Error is told why the monitor can see nothing.
	Error func(error)
}

// A Monitor is a running poller.
type Monitor struct {
	options    Options
	stop, done chan struct{}
	stopping   sync.Once
	complaint  string

	mu   sync.Mutex // guards the rest, which Waits reads too
	tail trace.Tail
	// analysis is nil until an event comes, and again after a gap.
	analysis *analysis.Run
	// reached is the index of the next event.
	reached int64
	// declared counts the objects and goroutines since the analysis was last thinned.
	declared int
	// measuring says that events go to Options.Step.
	measuring bool
	service   hang.Service
	// handedOver holds the places where a lock was taken that another goroutine released.
	handedOver map[*trace.Stack]bool
	// gaps and failure are what reading has met since the last poll.
	gaps    int
	failure error
}

// Start follows the process's recording, or else a flight recording that lasts
// until every monitor has stopped.
func Start(options Options) (*Monitor, error) {
	// The goroutines that a muted one starts are muted for good.
	recorder.Mute()
	defer recorder.Unmute()
	m, err := open(options)
	if err != nil {
		return nil, err
	}
	flight.enlist(m)
	go m.run()
	return m, nil
}

func open(options Options) (*Monitor, error) {
	if options.Interval < 0 || options.Size < 0 {
		return nil, errors.New("the interval and the size must not be negative")
	}
	m := &Monitor{options: options, handedOver: map[*trace.Stack]bool{}, stop: make(chan struct{}), done: make(chan struct{})}
	if err := flight.join(options.Size); err != nil {
		return nil, err
	}
	// The past says who holds what, but is not measured.
	if err := m.tail.Poll(func() {}, m.apply); err != nil {
		flight.leave()
		return nil, err
	}
	m.measuring, m.service.Doubts = options.Step != nil, m.doubts
	return m, nil
}

// Stop asks for one last poll. The caller is muted.
func (m *Monitor) Stop() { m.stopping.Do(func() { close(m.stop) }) }

// Done is closed after the last poll. Its receivers are muted.
func (m *Monitor) Done() <-chan struct{} { return m.done }

func (m *Monitor) run() {
	defer close(m.done)
	defer flight.leave()
	defer flight.dismiss(m)
	ticker := time.NewTicker(cmp.Or(m.options.Interval, DefaultInterval))
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			m.poll()
		case <-m.stop:
			m.poll()
			return
		}
	}
}

func (m *Monitor) poll() {
	var found []evidence
	m.mu.Lock()
	if m.read() {
		for _, d := range m.service.Look(m.running(), m.reached) {
			found = append(found, m.evidenceOf(d))
		}
	}
	gaps, failure := m.gaps, m.failure
	m.gaps, m.failure = 0, nil
	m.mu.Unlock()

	for range gaps {
		m.options.Gap()
	}
	m.complain(failure)
	for _, e := range found {
		m.tell(e)
	}
}

// read takes in the new events, and reports whether the analysis is up to date.
func (m *Monitor) read() bool {
	// After a gap, whoever seems to hold or wait may have moved on unseen.
	gap := func() { m.analysis, m.gaps = nil, m.gaps+1 }
	switch err := m.tail.Poll(gap, m.apply); {
	case errors.Is(err, trace.ErrNotRecording):
		// The recording was someone else's, and they have ended it.
		gap()
		m.failure = flight.ensure(m.options.Size)
	case err != nil:
		m.analysis, m.failure = nil, err
	case m.tail.Info.MissingEnd:
		notices := m.tail.Info.Notices
		m.failure = errors.New(strings.Join(notices[max(len(notices)-1, 0):], ""))
	default:
		return true
	}
	return false
}

// complain passes an error on, unless it is the one before.
func (m *Monitor) complain(err error) {
	if err != nil && err.Error() != m.complaint {
		m.complaint = err.Error()
		m.options.Error(fmt.Errorf("syncscope cannot watch this process: %w", err))
	}
}

// running returns the analysis, which it starts if need be.
func (m *Monitor) running() *analysis.Run {
	if m.analysis != nil {
		return m.analysis
	}
	observer := &analysis.Analyzer{Name: "live", Doc: "passes events on", Start: func(pass *analysis.Pass) any {
		for op := range 256 {
			pass.On(m.observe, trace.Op(op))
		}
		return nil
	}}
	m.analysis, m.declared = analysis.Start(&m.tail.Info, source.NewFiles(&m.tail.Info), analysis.Options{}, waitfor.Analyzer, observer), 0
	return m.analysis
}

func (m *Monitor) observe(step *state.Step) {
	if hold := step.Released; hold.Object != nil && hold.Since.G != step.Goroutine {
		m.handedOver[hold.Since.Stack] = true
	}
	if m.measuring {
		m.options.Step(&m.tail.Info, step)
	}
}

// thinAt bounds the idle objects and goroutines in the analysis of a drop-in recording.
const thinAt = 1 << 15

func (m *Monitor) apply(e *trace.Event) {
	if e.Op == trace.OpNew || e.Op == trace.OpStart {
		if m.declared++; m.declared > thinAt && m.tail.Info.Mode == trace.DropIn {
			m.thin()
		}
	}
	if o := e.Object; o != nil && o.Kind == trace.KindUnknown && e.Op == trace.OpAcquire && e.Arg == 0 {
		// Its declaration is forgotten, but what is acquired whole is a lock.
		if o.Kind = trace.KindMutex; e.Flags.Has(trace.Read) {
			o.Kind = trace.KindRWMutex
		}
	}
	m.running().Step(e)
	m.reached = e.Index + 1
}

// thin starts the analysis anew from what is still going on, since a drop-in
// recording tells of no object's or goroutine's end.
func (m *Monitor) thin() {
	now, measuring := m.running().State, m.measuring
	standing := sortEvents(append(standingEvents(now.Goroutines()), requestEvents(now)...))
	m.analysis, m.measuring = nil, false
	for i := range standing {
		m.running().Step(&standing[i])
	}
	m.declared, m.measuring = -len(standing), measuring
}
