package repeats

import "github.com/syncscope/syncscope/trace"

// familiarAfter is above the thousand rounds that tests like, so that those keep their counts.
const familiarAfter = 2000

// repeatable are the operations whose whole effect a position covers. A condition is
// not among them: whether a waiter has been notified shows in no event of its own.
var repeatable = [256]bool{
	trace.OpRequest: true, trace.OpCase: true, trace.OpTryFail: true, trace.OpAcquire: true, trace.OpRelease: true,
	trace.OpPass: true, trace.OpSend: true, trace.OpRecv: true,
}

// A history counts the events that recur. It is a cache: an event that is pushed out of
// it starts again from nothing, which only keeps more of the trace.
type history struct {
	pairs [historySize][2]occurrences
	// unbroken counts the latest events that were all repeatable.
	unbroken int
}

const (
	historyBits = 9
	historySize = 1 << historyBits
)

type occurrences struct {
	g      trace.GoID
	object *trace.Object
	stack  *trace.Stack
	arg    int64
	flags  trace.Flags
	op     trace.Op
	// untilFamiliar counts down to 0.
	untilFamiliar int64
	tag           uint64
}

func (o *occurrences) match(e *trace.Event) bool {
	return o.stack == e.Stack && o.object == e.Object && o.g == e.G && o.op == e.Op && o.flags == e.Flags && o.arg == e.Arg
}

// count notes an event. If it is familiar, count returns a random number that stands for
// it and its like, and otherwise 0.
func (h *history) count(e *trace.Event) uint64 {
	if !repeatable[e.Op] || e.Ref != 0 || e.Rank != 0 {
		h.unbroken = 0
		return 0
	}
	// Most traces never have enough of those in a row for a round, and so save the look-up.
	if h.unbroken++; h.unbroken < minRound {
		return 0
	}
	pair := &h.pairs[slotOf(e)]
	o := &pair[0]
	if !o.match(e) {
		if o = &pair[1]; !o.match(e) {
			if pair[0].untilFamiliar > o.untilFamiliar || pair[0].op == 0 || e.Index%2 == 0 && pair[0].untilFamiliar == o.untilFamiliar {
				o = &pair[0]
			}
			*o = occurrences{e.G, e.Object, e.Stack, e.Arg, e.Flags, e.Op, familiarAfter, scramble(uint64(e.Index)) | 1}
			if e.Object != nil {
				// The analyses must see that a buffer could fill, however large.
				o.untilFamiliar += min(max(e.Object.Capacity, 0), 1<<40)
			}
		}
	}
	if o.untilFamiliar > 0 {
		o.untilFamiliar--
		return 0
	}
	return o.tag
}

func slotOf(e *trace.Event) uint64 {
	key := uint64(e.G)<<40 ^ uint64(e.Op)<<32
	if e.Object != nil {
		key ^= uint64(e.Object.ID)
	}
	if site := e.Stack.Site(); site != nil {
		if key ^= uint64(site.Line) << 16; site.Caller != nil {
			key ^= uint64(site.Caller.Line) << 48
		}
	}
	return key * golden >> (64 - historyBits)
}

// golden is 2^64 divided by the golden ratio, which spreads neighbouring numbers far apart.
const golden = 0x9e3779b97f4a7c15

func scramble(x uint64) uint64 {
	x *= golden
	return (x ^ x>>32) * golden
}
