package repeats

import "github.com/syncscope/syncscope/trace"

// A position is a hash of the state that the events of a streak have led to. It is a sum
// of one term for each goroutine, each hold, and each message or permit, so that an event
// changes it in constant time, and undoing the event changes it back.
type position struct {
	hash   uint64
	movers [maxMovers]mover
	count  int
	// waiting counts the movers whose latest event began a wait.
	waiting int
}

// maxMovers bounds the goroutines of a streak. More hardly ever come back to one state.
const maxMovers = 8

// A goroutineSet has a bit for each mover of a streak.
type goroutineSet uint8

type mover struct {
	id trace.GoID
	// place stands for its latest event with a stack, and those since.
	place uint64
	waits bool
}

func (p *position) reset() { p.hash, p.count, p.waiting = 0, 0, 0 }

// isComplete reports whether the hash leaves nothing open. It does not cover the order of waiters.
func (p *position) isComplete() bool { return p.waiting <= 1 }

// advance takes a familiar event with its tag, and returns its goroutine. It fails
// if the streak has too many.
func (p *position) advance(e *trace.Event, tag uint64) (_ goroutineSet, ok bool) {
	at := 0
	for at < p.count && p.movers[at].id != e.G {
		at++
	}
	if at == maxMovers {
		return 0, false
	}
	m := &p.movers[at]
	if at == p.count {
		*m = mover{id: e.G}
		p.count++
	}
	if e.Stack == nil {
		tag += m.place * golden
	}
	p.hash += tag - m.place + effect(e)
	m.place = tag
	if waits := e.Op == trace.OpRequest || e.Op == trace.OpCase; waits && !m.waits {
		m.waits, p.waiting = true, p.waiting+1
	} else if !waits && m.waits {
		m.waits, p.waiting = false, p.waiting-1
	}
	return 1 << at, true
}

// effect returns the term for the hold, message or permits that an event adds or takes away.
func effect(e *trace.Event) uint64 {
	if e.Object == nil || e.Flags.Has(trace.Closed|trace.Timer) {
		return 0
	}
	what, amount := uint64(e.Object.ID), uint64(max(e.Arg, 1))
	if e.Object.Kind.IsLock() {
		what ^= uint64(e.G) << 32
	}
	switch e.Op {
	case trace.OpAcquire, trace.OpSend:
		return amount * scramble(^what)
	case trace.OpRelease, trace.OpRecv:
		return -amount * scramble(^what)
	}
	return 0
}
