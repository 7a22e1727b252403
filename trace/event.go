package trace

import (
	"fmt"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/wire"
)

// A GoID is the number that the Go runtime gave a goroutine. Zero stands for
// the runtime itself: its timers and its collector.
type GoID uint64

// An Event is one operation of one goroutine. Which fields an operation uses
// is told beside its constant; the others are zero.
//
// Events of one goroutine, and events on one object, come in their true order.
type Event struct {
	Index  int64         // position in the trace, from 0
	Time   time.Duration // since Info.Start; never decreases
	G      GoID
	Op     Op
	Flags  Flags
	Object *Object // nil if there is none, as for a nil channel
	Stack  *Stack  // nil if none was taken
	Arg    int64
	Ref    uint64
	Rank   int64 // of a Request or Wait on an object with OrderRank; lowest goes first
	Text   string
}

// An Op says what happened. The zero Op is invalid.
type Op uint8

// The operations.
const (
	// OpNew declares Object before its first use. Stack is where a channel or
	// a synch synchronizer was made, or where a sync type was first used.
	OpNew Op = wire.OpNew
	// OpFree says that Object was collected. Only instrumented builds tell.
	OpFree Op = wire.OpFree
	// OpRequest says that G could not go on at once and begins to wait for a
	// lock (Read), for Arg permits, or to send (Send) or receive. An operation
	// that need not wait has no request. With Select, Object is nil and Arg
	// OpCase events follow. With Async, G does not block, and Ref names the
	// request. OpAcquire, OpSend, OpRecv, OpPass or OpCancel ends the wait.
	OpRequest Op = wire.OpRequest
	// OpAcquire says that G now holds a lock (Read), holds Arg permits, or runs
	// a Once's function. Try, Cancellable, Async and Ref say how it asked. A
	// reentrant lock records its outermost hold only.
	OpAcquire Op = wire.OpAcquire
	// OpRelease gives up a lock (Read), adds Arg permits, or completes a Once.
	// G need not be the holder. Unlocking a sync type takes no stack.
	OpRelease Op = wire.OpRelease
	// OpTryFail is a TryLock (Read) or other try that failed, or a non-blocking
	// send (Send) that was dropped. Polls of an empty channel are not recorded.
	OpTryFail Op = wire.OpTryFail
	// OpCancel ends a request (Async, Ref) or a wait with nothing granted.
	OpCancel Op = wire.OpCancel
	// OpPass is a call of Do on a Once that another call has completed.
	// Immediate repeats may be left out.
	OpPass Op = wire.OpPass
	// OpWait says that G joins the waiters of a condition, WaitGroup or event,
	// even if it need not sleep. On a condition the OpRelease of its lock comes
	// next, and that lock's OpAcquire follows the OpWake or OpCancel.
	OpWait Op = wire.OpWait
	// OpNotify is a Signal, a Broadcast (All), or the setting of an event.
	OpNotify Op = wire.OpNotify
	// OpWake ends an OpWait.
	OpWake Op = wire.OpWake
	// OpAdd adds Arg to the counter of a WaitGroup or a countdown.
	OpAdd Op = wire.OpAdd
	// OpSend is a completed send (Try, Select). On a channel the nth receive
	// takes the nth send; on a queue that filters, Ref names the message.
	OpSend Op = wire.OpSend
	// OpRecv is a completed receive (Try, Select, Ref). With Closed or Timer it
	// matches no send. With Read it leaves the message in its queue.
	OpRecv Op = wire.OpRecv
	// OpClose closes a channel or queue.
	OpClose Op = wire.OpClose
	// OpCase is one case (Send, Timer) of the select that G is blocking in.
	OpCase Op = wire.OpCase
	// OpGo starts goroutine Arg. When a timer does so, G is 0 and Object is the
	// timer. Where the new goroutine's number is not known yet, Arg is 0 and its
	// OpStart has the same Ref.
	OpGo Op = wire.OpGo
	// OpStart says that G begins to run; Stack, if any, is its function. A
	// drop-in recording sees no go statement, so there it comes just before G's
	// first operation, Arg is G's parent, and Stack is the go statement. Main
	// marks the main goroutine.
	OpStart Op = wire.OpStart
	// OpEnd says that G has returned.
	OpEnd Op = wire.OpEnd
	// OpSleep is a time.Sleep of Arg nanoseconds (Fake).
	OpSleep Op = wire.OpSleep
	// OpArm sets the timer of a time.AfterFunc to fire in Arg nanoseconds.
	OpArm Op = wire.OpArm
	// OpTestStart says that G runs the test named Text.
	OpTestStart Op = wire.OpTestStart
	// OpTestEnd says that the test named Text is over (Failed), with its
	// subtests and its clean-up.
	OpTestEnd Op = wire.OpTestEnd
	// OpMisuse says that G broke the rule Text of Object. The program usually
	// panics next.
	OpMisuse Op = wire.OpMisuse
	// OpCensus is a look at every live goroutine at one instant: Arg OpStatus
	// events follow, with no other event between. A Final one is taken when the
	// program is over, or was stopped because it Hung; what follows it is the
	// probe's doing and not the program's.
	OpCensus Op = wire.OpCensus
	// OpStatus says that G is in State Arg, at Stack. With G 0, Object is a
	// time.AfterFunc timer that has yet to fire.
	OpStatus Op = wire.OpStatus
	// OpProbe says that G, still waiting on the condition Object after the final
	// census, is woken once. It may lock and unlock, with stacks, and wait again
	// or end, and look at a channel that is closed or empty. At any other
	// operation it is stopped for good, with an OpSteer.
	OpProbe Op = wire.OpProbe
	// OpSteer says that a schedule makes G give way at Stack, and holds it for at
	// most Arg nanoseconds if that is not 0. A second, Final one lets it go on.
	OpSteer Op = wire.OpSteer
	// OpExit says that the program chose to exit with status Arg. The final
	// census, if any, follows.
	OpExit Op = wire.OpExit
)

var opNames = [wire.OpCount]string{
	OpNew: "new", OpFree: "free", OpRequest: "request", OpAcquire: "acquire", OpRelease: "release",
	OpTryFail: "try-fail", OpCancel: "cancel", OpPass: "pass", OpWait: "wait", OpNotify: "notify",
	OpWake: "wake", OpAdd: "add", OpSend: "send", OpRecv: "recv", OpClose: "close", OpCase: "case",
	OpGo: "go", OpStart: "start", OpEnd: "end", OpSleep: "sleep", OpArm: "arm",
	OpTestStart: "test-start", OpTestEnd: "test-end", OpMisuse: "misuse", OpCensus: "census",
	OpStatus: "status", OpProbe: "probe", OpSteer: "steer", OpExit: "exit",
}

func (op Op) String() string { return nameIn(opNames[:], op) }

func (op Op) valid() bool { return op > 0 && op < wire.OpCount }

// Flags qualify an operation.
type Flags uint32

// The flags.
const (
	Read        Flags = wire.FlagRead        // the shared side of a readers-writers lock
	Send        Flags = wire.FlagSend        // the sending side of a channel or queue
	Try         Flags = wire.FlagTry         // the call could not have blocked
	Select      Flags = wire.FlagSelect      // one of several cases
	Closed      Flags = wire.FlagClosed      // ended by the channel's closing
	Timer       Flags = wire.FlagTimer       // the channel is a Timer's or a Ticker's
	All         Flags = wire.FlagAll         // meant for every waiter
	Cancellable Flags = wire.FlagCancellable // a context or a time-out can end the wait
	Async       Flags = wire.FlagAsync       // no goroutine waits for the request
	Failed      Flags = wire.FlagFailed      // the test failed
	Final       Flags = wire.FlagFinal       // the last of its sort
	Hung        Flags = wire.FlagHung        // the program was stopped because it hung
	Fake        Flags = wire.FlagFake        // on the clock of a testing/synctest bubble
	Main        Flags = wire.FlagMain        // the main goroutine
)

var flagNames = []string{
	"read", "send", "try", "select", "closed", "timer", "all", "cancellable", "async", "failed", "final", "hung", "fake", "main",
}

// Has reports whether any flag of mask is set.
func (f Flags) Has(mask Flags) bool { return f&mask != 0 }

// String joins the flags' names with commas.
func (f Flags) String() string {
	var names []string
	for bit, name := range flagNames {
		if f.Has(1 << bit) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// A State is what a census found a goroutine doing.
type State uint8

// The states.
const (
	StateRunning  State = wire.StateRunning  // running, or ready to
	StateSleeping State = wire.StateSleeping // in time.Sleep
	StateExternal State = wire.StateExternal // in a system call, in C, or waiting for I/O, a signal or the runtime
	StateTimed    State = wire.StateTimed    // blocked, but a running timer will end the wait
	StateBlocked  State = wire.StateBlocked  // blocked until another goroutine acts
	StateForever  State = wire.StateForever  // blocked, and the collector proved that nothing can wake it
	StateHeld     State = wire.StateHeld     // held back by steering
)

var stateNames = [wire.StateCount]string{
	StateRunning: "running", StateSleeping: "sleeping", StateExternal: "external", StateTimed: "timed",
	StateBlocked: "blocked", StateForever: "forever", StateHeld: "held",
}

func (s State) String() string { return nameIn(stateNames[:], s) }

func nameIn[T ~uint8](names []string, v T) string {
	if int(v) < len(names) && names[v] != "" {
		return names[v]
	}
	return fmt.Sprintf("invalid(%d)", uint8(v))
}

// String describes the event on one line, for debugging.
func (e *Event) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%d %v g%d %v", e.Index, e.Time, e.G, e.Op)
	if e.Flags != 0 {
		fmt.Fprintf(&b, "[%v]", e.Flags)
	}
	if e.Object != nil {
		fmt.Fprintf(&b, " %v#%d", e.Object.Kind, e.Object.ID)
	}
	if e.Op == OpStatus {
		fmt.Fprintf(&b, " %v", State(e.Arg))
	} else if e.Arg != 0 {
		fmt.Fprintf(&b, " arg=%d", e.Arg)
	}
	if e.Ref != 0 {
		fmt.Fprintf(&b, " ref=%d", e.Ref)
	}
	if e.Text != "" {
		fmt.Fprintf(&b, " %q", e.Text)
	}
	if site := e.Stack.Site(); site != nil {
		fmt.Fprintf(&b, " %s:%d", site.File, site.Line)
	}
	return b.String()
}
