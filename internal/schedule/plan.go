// Package schedule describes how a re-run is steered: where goroutines are
// held back, and for how long.
package schedule

import (
	"time"

	"github.com/syncscope/syncscope/trace"
)

// A Point is the moment just before an operation at a place in the source.
//
// Op is one of OpAcquire (Lock, RLock, TryLock, Once.Do, a semaphore), OpWait
// (for a condition: with its lock still held, before joining the waiters),
// OpWake (woken from a condition, before retaking its lock), OpNotify, OpAdd,
// OpSend, OpRecv, OpClose or OpRequest (a whole select of several cases).
// These also match one another at one place: OpRequest, OpAcquire, OpTryFail,
// OpPass, OpSend and OpRecv. OpGo is before a go statement, and OpStart, with
// that statement's stack, before the new goroutine's first step; OpSleep is
// before a time.Sleep. Stack matches by the file and line of its innermost frame
// that is not plumbing, and of the user's next few.
type Point struct {
	Op    trace.Op
	Stack *trace.Stack
}

// A Pause holds back goroutines that reach a point.
type Pause struct {
	At Point
	// Skip arrivals pass freely; the next Times are held (0 means a few).
	Skip, Times int
	// Holding limits the pause to goroutines that hold a lock.
	Holding bool
	// Until, if it has a Stack, ends the pause shortly after another goroutine
	// has reached that point.
	Until Point
	// For bounds each hold. It should cover the gap that the first run showed
	// between the sides; the runner adds a margin for a busy machine.
	For time.Duration

	// Yield ends the pause as soon as no other goroutine is ready to run. Of
	// several that yield, the one with the lowest Rank goes on first.
	Yield bool
	Rank  int
	// Case, if not 0, holds nobody. It makes the select at this point try one
	// case first, counting from 1 in the runtime's order.
	Case int
}

// A Plan is the steering of one re-run.
type Plan struct {
	Pauses []Pause
	// Together ends all pauses as soon as a goroutine is held at each.
	Together bool
}
