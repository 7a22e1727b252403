// Package trace defines what syncscope records, reads and writes trace files,
// and starts and stops recordings.
//
// A trace holds its own symbols, so it can be read on any machine, without
// the program or its source.
package trace

import (
	"io"
	"iter"
	"time"

	"github.com/syncscope/syncscope/internal/wire"
)

// Ext is the ending of a trace file's name.
const Ext = wire.Ext

// A Mode is the way in which a trace was recorded.
type Mode string

// The modes.
const (
	// Instrumented traces hold every sync type, channel, go statement and timer.
	Instrumented Mode = wire.ModeInstrumented
	// DropIn traces hold only the types of package synch.
	DropIn Mode = wire.ModeDropIn
)

// Info describes a recording.
type Info struct {
	Program   string
	Package   string // import path of the package tested or run, if known
	PID       int
	GoVersion string
	GOROOT    string
	Mode      Mode
	Start     time.Time
	// Schedule is what --replay takes to make the run again, if it was made under the
	// controlled scheduler. Its times are then virtual.
	Schedule string

	// MissingStart says that earlier events are not in the trace, as in a flight
	// recording: locks may be held, and goroutines blocked, from before it.
	MissingStart bool
	// MissingEnd says that the program went on after the last event, so the
	// state at the end of the trace proves nothing.
	MissingEnd bool
	// AllAsleep says that the runtime ended the program because no goroutine
	// could ever run again.
	AllAsleep bool
	// Notices tell the user why the trace is incomplete.
	Notices []string
	// Names keeps what the source calls objects, for machines without it.
	Names map[string]string
	// Sources has fingerprints of the files that the program was built from, by
	// their names in frames. It may lack any of them.
	Sources map[string]string
}

// A Trace is a recording that can be read any number of times, by several
// goroutines at once.
type Trace struct {
	Info   Info
	open   func() eventSource
	stacks iter.Seq[*Stack]
	closer io.Closer
}

// An eventSource fills in all of the next event but its Index, or returns io.EOF.
type eventSource interface {
	next(*Event) error
}

// New returns a trace of the given events, which must be in order.
func New(info Info, events []Event) *Trace {
	stacks := func(yield func(*Stack) bool) {
		for i := 0; i < len(events) && yield(events[i].Stack); {
			i++
		}
	}
	return &Trace{Info: info, open: func() eventSource { return &sliceSource{events} }, stacks: stacks}
}

// Stacks yields the stacks of t without reading its events. Some may come more
// than once, and some may be nil or belong to no event.
func (t *Trace) Stacks() iter.Seq[*Stack] { return t.stacks }

// Close releases the trace's file, if it has one.
func (t *Trace) Close() error {
	if t.closer == nil {
		return nil
	}
	return t.closer.Close()
}

// Reader returns a reader at the trace's first event.
func (t *Trace) Reader() *Reader { return &Reader{source: t.open()} }

// A Reader streams a trace's events. Its memory follows the number of live
// objects, not of events.
type Reader struct {
	source eventSource
	event  Event
	count  int64
}

// Next returns the next event, which is valid until the next call; its Object
// and Stack stay valid. After the last event it returns io.EOF.
func (r *Reader) Next() (*Event, error) {
	if err := r.source.next(&r.event); err != nil {
		return nil, err
	}
	r.event.Index = r.count
	r.count++
	return &r.event, nil
}

// Each calls visit for every event in order, until visit returns false. The
// event is valid only during the call.
func (t *Trace) Each(visit func(*Event) bool) error { return t.Reader().each(visit) }

func (r *Reader) each(visit func(*Event) bool) error {
	for {
		e, err := r.Next()
		if err != nil || !visit(e) {
			return unlessEnd(err)
		}
	}
}

func unlessEnd(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that shrank
		return nil
	}
	return err
}

type sliceSource struct{ rest []Event }

func (s *sliceSource) next(e *Event) error {
	if len(s.rest) == 0 {
		return io.EOF
	}
	*e, s.rest = s.rest[0], s.rest[1:]
	return nil
}
