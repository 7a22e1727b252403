// Package schedule describes a run under the controlled scheduler: where it
// switches from one goroutine to another, and what else it follows from.
package schedule

import (
	"time"

	"github.com/syncscope/syncscope/internal/wire"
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
	// Until, if it has a Stack, ends the pause when another goroutine has passed
	// that point. That one goes on first.
	Until Point
	// For bounds each hold. It should cover the gap that the first run showed
	// between the sides; the runner adds a margin. With 0, the hold ends when nobody
	// else can run, and no time passes.
	For time.Duration

	// Yield holds nobody. It puts the goroutine behind all others from then on. Of
	// several that yield, the one with the lowest Rank goes on first.
	Yield bool
	Rank  int
	// Case, if not 0, holds nobody. It makes the select at this point try one
	// case first, counting from 1 in the runtime's order.
	Case int
}

// A Plan is the schedule of one run. Under the zero Plan a goroutine runs until it
// blocks, and then the one that has been ready longest.
type Plan struct {
	Pauses []Pause
	// Together ends all pauses as soon as a goroutine is held at each.
	Together bool

	// Seed gives the program its random numbers: the order of select cases and of
	// maps, and math/rand. With Shuffle, it also makes switches at random steps.
	Seed    uint64
	Shuffle bool
	// Switches name their steps, as only an earlier run can.
	Switches []wire.Switch
	World
	// Digest, if not 0, is a hash of the steps that the plan took when it was found.
	Digest uint16
}

// A World is what else a run depends on.
type World struct {
	// Day is the date on which the virtual clock starts, as DayOf gives it.
	Day int64
	// CPUs is the number that the program is told it has.
	CPUs int
	// Patience, if not 0, is how long tickers may keep the program going before it
	// counts as hung, in whole minutes.
	Patience time.Duration
	RealTime bool
}

// dayZero is the day before the first of 2025, in days since 1970.
const dayZero = 20088

const secondsInDay = 24 * 60 * 60

// DayOf returns the number of a date in UTC.
func DayOf(t time.Time) int64 { return max(t.Unix()/secondsInDay-dayZero, 1) }

// Numbered returns the plan of --schedule n.
func Numbered(n uint64) Plan { return Plan{Seed: n, Shuffle: n != 0} }
