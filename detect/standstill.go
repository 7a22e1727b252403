package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A standstill is every live goroutine at one instant: a census, or the end of the trace.
type standstill struct {
	now   time.Duration
	index int64 // of the last event
	// counted says that a census tells each goroutine's state; over, that the
	// program ended of its own accord; and hung, that it was stopped.
	counted, over, hung bool
	dropIn, allAsleep   bool
	parties             []*party
	byID                map[trace.GoID]*party
	// timers are the settings of the pending timers, but for the tests' own deadline.
	timers []state.Mark
	// active are the goroutines that can go on without another's help.
	active []*party
	// stalled says that nobody is left who could act.
	stalled bool

	// These are filled in by investigate.
	history *history
	knots   []*knot
}

// A party is one goroutine of a standstill.
type party struct {
	*state.Goroutine
	number  int32
	blocked bool
	// at is where it is blocked. Unless recorded, only the census knows of that wait.
	at       state.Mark
	recorded bool
	awaits   []awaited
	// parked says that it is in an empty select.
	parked bool
	// needs leads to those who could end its wait, or must.
	needs []need
	// doomed says that it is proved never to go on.
	doomed bool
	// told says that a finding accounts for it.
	told bool

	birth  ancestry
	bornAt time.Duration
	beats  [3]time.Duration // its latest sleeps and ticks, newest first
}

// An awaited is one side of an object that a goroutine is blocked on.
type awaited struct {
	object *state.Object
	send   bool
}

// A need says that one goroutine waits for another.
type need struct {
	on       *party // nil if it has ended
	strength strength
	object   *state.Object
	// hold is the other's hold on object, if it has one.
	hold state.Mark
	// heirs are those to whom the hold may have been passed. With mailed, that
	// could be anyone: a message or a timer is under way.
	heirs  []*party
	mailed bool
}

// A strength says how it is known that one goroutine waits for another.
type strength int8

const (
	byLock     strength = iota // the other holds the lock, or is the writer ahead
	byEvidence                 // the other has served such waits, or owes a Done
	byGuess                    // the other can reach the object, or is kept from it by the waiter's lock
)

// maxNeeds bounds the goroutines that one is taken to wait for, at each strength.
const maxNeeds = 8

// takeStandstill notes the present state. Only with counted may a goroutine's
// census state, or its absence from the census, be relied on.
func takeStandstill(state *state.State, info *trace.Info, index int64, counted bool) *standstill {
	s := &standstill{
		now: state.Now, index: index, counted: counted, hung: counted && state.Census.Flags.Has(trace.Hung),
		dropIn: info.Mode == trace.DropIn, allAsleep: info.AllAsleep, byID: map[trace.GoID]*party{},
	}
	s.over = state.Over && !s.hung
	for _, g := range state.Goroutines() {
		// A goroutine that the census missed has ended unrecorded.
		if !counted || g.State != 0 {
			s.admit(g, info)
		}
	}
	for _, timer := range state.Timers {
		if counted && !isTestDeadline(timer.Last.Stack) && !isTestDeadline(timer.Stack) {
			s.timers = append(s.timers, timer.Last)
		}
	}
	frozen := slices.ContainsFunc(s.parties, func(p *party) bool { return p.FakeSleep })
	idle := len(s.active) == 0 && (!frozen || slices.ContainsFunc(s.parties, (*party).wantsLock))
	s.stalled = info.AllAsleep || counted && !s.over && !s.dropIn && idle && len(s.timers) == 0
	for _, p := range s.parties {
		p.doomed = p.blocked && (s.stalled || p.State == trace.StateForever)
		if p.wantsLock() && !info.MissingEnd {
			s.linkToHolders(p)
		}
	}
	return s
}

func isTestDeadline(set *trace.Stack) bool {
	for f := range set.Frames() {
		if f.Function == "testing.(*M).startAlarm" {
			return true
		}
	}
	return false
}

func (s *standstill) admit(g *state.Goroutine, info *trace.Info) {
	p := &party{Goroutine: g, number: int32(len(s.parties))}
	if s.counted && !s.over && !s.hung {
		then := *g // the replay will go on
		p.Goroutine = &then
	}
	p.at = state.Mark{Index: s.index, Time: s.now, G: g, Stack: g.Stack, Op: trace.OpStatus}
	if w := g.Wait; w != nil {
		p.at, p.recorded = w.Since, true
		if p.at.Stack == nil {
			p.at.Stack = g.Stack
		}
		p.parked = w.Object == nil && w.Since.Flags.Has(trace.Select) && w.Choices == 0
		if w.Object != nil {
			p.awaits = []awaited{{w.Object, w.Since.Flags.Has(trace.Send)}}
		}
		for _, c := range w.Cases {
			p.awaits = append(p.awaits, awaited{c.Object, c.Flags.Has(trace.Send)})
		}
	} else {
		p.parked = g.Stack != nil && isEmptySelect(g.Stack)
	}
	switch {
	case g.State == trace.StateForever:
		p.blocked = true
	case info.MissingEnd:
	case s.counted:
		p.blocked = g.State == trace.StateBlocked && !g.Steered
	case info.AllAsleep:
		p.blocked = p.recorded
	default:
		p.blocked = p.recorded && len(p.awaits) == 1 && p.awaits[0].object.Kind.IsLock() && !p.at.Flags.Has(trace.Cancellable)
	}
	s.parties, s.byID[g.ID] = append(s.parties, p), p
	ending := s.over && g.State == trace.StateRunning && (g.Main || g.Testing || g.Tested)
	// A bubble's clock stands still while one of its goroutines waits for a lock.
	frozen := g.FakeSleep && g.State == trace.StateSleeping
	if !p.blocked && !ending && !frozen {
		s.active = append(s.active, p)
	}
}

func isEmptySelect(stack *trace.Stack) bool {
	for f := range stack.Frames() {
		if f.Function == "runtime.block" {
			return true
		}
	}
	return false
}

func (p *party) wantsLock() bool {
	return p.blocked && len(p.awaits) == 1 && p.awaits[0].object.Kind.IsLock()
}

// inTesting reports whether p is only waiting for other tests.
func (p *party) inTesting() bool { return byTesting(p.at.Stack) }

// linkToHolders finds the holds that keep p from its lock.
func (s *standstill) linkToHolders(p *party) {
	lock, read := p.awaits[0].object, p.at.Flags.Has(trace.Read)
	for _, g := range lock.Holders {
		at := slices.IndexFunc(g.Held, func(h state.Hold) bool { return h.Object == lock })
		holder := s.byID[g.ID]
		if g.Tested && !g.Testing && (holder == nil || !holder.blocked || holder.inTesting()) {
			holder = nil // all that is left for it to do is package testing's
		}
		switch {
		case at < 0, holder != nil && !holder.blocked && len(p.needs) > 0:
		case !read || !g.Held[at].Read():
			p.needs = append(p.needs, need{on: holder, object: lock, hold: g.Held[at].Since})
		case !s.counted && g.Held[at].Since.Index > p.at.Index:
			return // let in along with p, which has yet to say so
		case lock.Traits&trace.ReadersFirst == 0:
			s.linkToWriter(p, lock)
			return
		}
		if len(p.needs) == maxNeeds {
			return
		}
	}
}

func (s *standstill) linkToWriter(p *party, lock *state.Object) {
	for w := range lock.Waiters.All() {
		if writer := s.byID[w.Since.G.ID]; writer != nil && !w.Since.Flags.Has(trace.Read) {
			p.needs = append(p.needs, need{on: writer, object: lock})
			return
		}
	}
}

// standing returns for how long p has been blocked, as far as is known.
func (s *standstill) standing(p *party) time.Duration { return s.now - p.at.Time }
