// Package timeline turns a trace into the spans that the viewer draws.
//
// A Summary reads the whole trace and keeps only totals. A Timeline reads it again
// and keeps the spans of chosen ranges, so that memory follows what is shown.
//
// Times here strictly increase: an event that ties with the one before it is
// moved a nanosecond on. Order can then be seen, and a time names one event.
package timeline

import (
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Shape says how a span is drawn. web/model.js has the same numbers.
type Shape uint8

// The shapes.
const (
	Hold    Shape = iota // a lock is held
	Wait                 // the goroutine is blocked
	Request              // an asynchronous request is pending
	Pause                // the goroutine sleeps, or steering holds it back
	Instant              // an operation that takes no time
)

// Attrs are what a span has besides its event's flags. web/model.js has the same bits.
type Attrs uint8

// The attributes.
const (
	Open      Attrs = 1 << iota // nothing in the trace ends it
	Std                         // the standard library's own doing
	Overtakes                   // it passed an earlier waiter
	Cancelled                   // a wait that ended with nothing granted
)

// A Span is something that one goroutine did over a time, or at an instant.
type Span struct {
	Start, End time.Duration
	G          *state.Goroutine
	Object     *trace.Object
	Stack      *trace.Stack
	// Peer is the event that ended a wait, that an instant took up, or that
	// released a hold from another goroutine. It is nil if there is none.
	Peer *state.Mark
	// Arg is how long a hold was waited for, how many waiters a notification
	// woke, or else the event's own argument.
	Arg int64
	// Text lists the cases of a select, names the lock that a wait on a condition
	// released, or else is the event's own text.
	Text  string
	Flags trace.Flags
	Op    trace.Op // of the event that began it
	Shape Shape
	Attrs Attrs
}

// A clock makes a trace's times strictly increase.
type clock struct{ now time.Duration }

func (c *clock) tick(at time.Duration) time.Duration {
	c.now = max(at, c.now+1)
	return c.now
}
