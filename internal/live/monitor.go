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
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// DefaultInterval is the time between polls.
const DefaultInterval = 100 * time.Millisecond

// Options say what a Monitor does. Its goroutine calls the functions, of which
// only Step may be nil.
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
	tail       trace.Tail
	state      *state.State
	applied    int // events since the state was last thinned
	judge      judge
	complaint  string
	stop, done chan struct{}
	stopping   sync.Once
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
	go m.run()
	return m, nil
}

func open(options Options) (*Monitor, error) {
	if options.Interval < 0 || options.Size < 0 {
		return nil, errors.New("the interval and the size must not be negative")
	}
	m := &Monitor{options: options, state: new(state.State), judge: newJudge(), stop: make(chan struct{}), done: make(chan struct{})}
	if err := flight.join(options.Size); err != nil {
		return nil, err
	}
	// The past says who holds what, but is not measured.
	if err := m.tail.Poll(func() {}, func(e *trace.Event) { m.apply(e) }); err != nil {
		flight.leave()
		return nil, err
	}
	return m, nil
}

// Stop asks for one last poll. The caller is muted.
func (m *Monitor) Stop() { m.stopping.Do(func() { close(m.stop) }) }

// Done is closed after the last poll. Its receivers are muted.
func (m *Monitor) Done() <-chan struct{} { return m.done }

func (m *Monitor) run() {
	defer close(m.done)
	defer flight.leave()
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
	gap := func() {
		// Whoever seems to hold or wait may have moved on unseen.
		m.state = new(state.State)
		m.options.Gap()
	}
	err := m.tail.Poll(gap, func(e *trace.Event) {
		if step := m.apply(e); m.options.Step != nil {
			m.options.Step(&m.tail.Info, step)
		}
	})
	switch {
	case errors.Is(err, trace.ErrNotRecording):
		// The recording was someone else's, and they have ended it.
		gap()
		m.complain(flight.ensure(m.options.Size))
	case err != nil:
		m.state = new(state.State)
		m.complain(err)
	case m.tail.Info.MissingEnd:
		notices := m.tail.Info.Notices
		m.complain(errors.New(strings.Join(notices[max(len(notices)-1, 0):], "")))
	default:
		m.complain(m.judge.look(m.state, m.tail.Info, m.options.Deadlock))
	}
}

// complain passes an error on, unless it is the one before.
func (m *Monitor) complain(err error) {
	if err != nil && err.Error() != m.complaint {
		m.complaint = err.Error()
		m.options.Error(fmt.Errorf("syncscope cannot watch this process: %w", err))
	}
}

// thinEvery bounds the idle objects and goroutines in the state.
const thinEvery = 1 << 16

func (m *Monitor) apply(e *trace.Event) *state.Step {
	if m.applied++; m.applied > thinEvery {
		// A drop-in recording tells of no object's or goroutine's end, so the state
		// is made anew from what is still going on.
		standing := append(standingEvents(m.state.Goroutines()), requestEvents(m.state)...)
		m.state, m.applied = new(state.State), -len(standing)
		for i := range sortEvents(standing) {
			m.state.Apply(&standing[i])
		}
	}
	if o := e.Object; o != nil && o.Kind == trace.KindUnknown && e.Op == trace.OpAcquire && e.Arg == 0 {
		// Its declaration is forgotten, but what is acquired whole is a lock.
		if o.Kind = trace.KindMutex; e.Flags.Has(trace.Read) {
			o.Kind = trace.KindRWMutex
		}
	}
	step := m.state.Apply(e)
	if hold := step.Released; hold.Object != nil && hold.Since.G != step.Goroutine {
		m.judge.handedOver[hold.Since.Stack] = true
	}
	return step
}

// flight is the recording that monitors share if the process has no other.
var flight sharedFlight

type sharedFlight struct {
	mu        sync.Mutex
	users     int
	recording *trace.Recording
}

func (f *sharedFlight) join(size int) error {
	f.mu.Lock()
	f.users++
	f.mu.Unlock()
	err := f.ensure(size)
	if err != nil {
		f.leave()
	}
	return err
}

func (f *sharedFlight) ensure(size int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if recorder.Active() {
		return nil
	}
	r, err := trace.StartFlight(size)
	if err == nil {
		f.recording = r
	} else if !errors.Is(err, trace.ErrRecording) {
		return err
	}
	return nil
}

func (f *sharedFlight) leave() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.users--; f.users == 0 && f.recording != nil {
		_ = f.recording.Stop() // it has no file to fail on
		f.recording = nil
	}
}
