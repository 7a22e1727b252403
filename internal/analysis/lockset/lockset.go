// Package lockset keeps each goroutine's lockset: what it holds at each moment.
//
// Mutexes, readers-writer locks and Onces are held as the trace says. The tokens
// of a semaphore or a buffered channel are held only if the program uses them as
// a lock, which has to be learnt from how they move; see tokens.go.
package lockset

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the locksets.
var Analyzer = &analysis.Analyzer{
	Name:  "lockset",
	Doc:   "keeps the set of locks and tokens that each goroutine holds",
	Start: start,
}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *Sets { return pass.ResultOf(Analyzer).(*Sets) }

// A Lock is something that goroutines hold. A channel is two Locks, since its
// tokens may be taken by sending or by receiving; at most one is [Lock.Valid].
type Lock struct {
	*state.Object
	// Size is how many goroutines can hold it for writing at once.
	Size int64
	// Token marks a semaphore or a channel, and ByRecv one that a receive takes.
	Token, ByRecv bool
	// Exclusive says that it has been wanted for writing, and BlocksReaders that
	// such a want holds back new readers.
	Exclusive, BlocksReaders bool
	usage
}

// A Hold is a lock being held, or Count of its tokens.
type Hold struct {
	Lock  *Lock
	Since state.Mark
	Count int64
}

// Read reports whether the hold is shared.
func (h *Hold) Read() bool { return h.Since.Flags.Has(trace.Read) }

// Settled reports whether the hold is known to be one. A token that was never given
// back may be a message.
func (h *Hold) Settled() bool { return !h.Lock.Token || h.Lock.Returned() }

// A Want is an attempt to take a lock that could have blocked.
type Want struct {
	Lock *Lock
	At   state.Mark
	// Op is the operation as a schedule's point names it.
	Op trace.Op
	// Escapes says that something else could end the wait: a context, or another case.
	Escapes bool
}

// Sets are the locksets of all goroutines.
type Sets struct {
	locks      *analysis.Table[trace.ObjectID, Lock]
	goroutines *analysis.Table[trace.GoID, goroutine]
	onNested   []func(want *Want, under *Hold, held []Hold)
	onReturn   []func(Hold, state.Mark)
	held       []Hold // reused by Held
	want       Want   // reused by noteWant
}

type goroutine struct {
	tokens []token
	// woken says that its next acquisition is the end of a wait on a condition.
	woken bool
}

func start(pass *analysis.Pass) any {
	s := &Sets{locks: analysis.PerObject[Lock](pass), goroutines: analysis.PerGoroutine[goroutine](pass)}
	pass.On(s.step, trace.OpRequest, trace.OpAcquire, trace.OpRelease, trace.OpPass, trace.OpWake, trace.OpSend, trace.OpRecv)
	pass.On(s.onGo, trace.OpGo)
	pass.On(s.onEnd, trace.OpEnd)
	return s
}

// OnNested has visit called for each want under each hold, with the whole lockset.
// The arguments are valid only during the call. Under a token that may yet prove
// to be a message, the call is put off until the token is given back.
func (s *Sets) OnNested(visit func(want *Want, under *Hold, held []Hold)) {
	s.onNested = append(s.onNested, visit)
}

// OnReturn has visit called when a goroutine gives back its last token of a lock.
func (s *Sets) OnReturn(visit func(hold Hold, returned state.Mark)) {
	s.onReturn = append(s.onReturn, visit)
}

// LockOf returns o as a lock. For a channel, that is the one taken by sending.
func (s *Sets) LockOf(o *state.Object) *Lock {
	l := s.locks.Get(o.ID)
	if l.Object == nil {
		l.Object, l.Size = o, 1
		switch o.Kind {
		case trace.KindSemaphore:
			l.Token, l.Size, l.refuted = true, o.Initial, o.Initial == 0
		case trace.KindChan:
			l.Token, l.Size = true, o.Capacity
			l.twin = &Lock{Object: o, Token: true, ByRecv: true, usage: usage{twin: l}}
		}
	}
	return l
}

func (s *Sets) step(step *state.Step) {
	switch o := step.Target; {
	case o == nil || step.Flags.Has(trace.Async|trace.Timer):
	case o.Kind.IsLock():
		if step.Op != trace.OpRelease {
			s.onLock(step)
		}
	case o.Kind == trace.KindCond:
		s.goroutines.Get(step.G).woken = step.Op == trace.OpWake
	case o.Kind == trace.KindSemaphore && step.Op == trace.OpRelease:
		s.give(step, s.LockOf(o), step.Arg)
	case o.Kind == trace.KindSemaphore:
		s.take(step, s.LockOf(o), trace.OpAcquire, step.Arg)
	case o.Kind == trace.KindChan && o.Capacity > 0:
		s.onChannel(step)
	}
}

func (s *Sets) onLock(step *state.Step) {
	l, op := s.LockOf(step.Target), trace.OpAcquire
	if g := s.goroutines.Find(step.G); g != nil && g.woken {
		op, g.woken = trace.OpWake, false
	}
	if !step.Flags.Has(trace.Read) {
		l.Exclusive = true
		l.BlocksReaders = l.BlocksReaders || l.Kind == trace.KindRWMutex && !step.Flags.Has(trace.Try) && l.Traits&trace.ReadersFirst == 0
	}
	s.noteWant(step, l, op, step.Flags.Has(trace.Cancellable))
}

// IsWant reports whether the step is the first sign of an attempt that could block.
// An attempt that had to wait was seen at its request, unless that was a select's.
func IsWant(step *state.Step) bool {
	return !step.Flags.Has(trace.Try) && (step.Ended == nil || step.Ended.Object == nil)
}

func (s *Sets) noteWant(step *state.Step, l *Lock, op trace.Op, escapes bool) {
	if !IsWant(step) {
		return
	}
	held, g := s.Held(step), s.goroutines.Find(step.G)
	if len(held) == 0 && (g == nil || len(g.tokens) == 0) {
		return
	}
	s.want = Want{l, step.Mark, op, escapes}
	for i := range held {
		if held[i].Settled() {
			s.nested(&s.want, &held[i], held)
		}
	}
	if g != nil {
		g.putOff(&s.want, held)
	}
}

func (s *Sets) nested(want *Want, under *Hold, held []Hold) {
	for _, visit := range s.onNested {
		visit(want, under, held)
	}
}

// A goroutine that takes a thousand locks would make half a million pairs, so only
// its outermost and innermost holds count.
const (
	outerHolds = 4
	innerHolds = 28
)

// Held returns what the step's goroutine holds, but for what the step has just
// acquired, and with the tokens that are not settled. It is valid until the next call.
func (s *Sets) Held(step *state.Step) []Hold {
	s.held = s.held[:0]
	locks := step.Goroutine.Held
	for i := 0; i < len(locks) && locks[i].Since.Index != step.Index; i++ {
		if i == outerHolds {
			i = max(i, len(locks)-1-innerHolds)
		}
		s.held = append(s.held, Hold{s.LockOf(locks[i].Object), locks[i].Since, 1})
	}
	if g := s.goroutines.Find(step.G); g != nil {
		for i := range g.tokens {
			if t := &g.tokens[i]; t.parent == nil && !t.Lock.refuted && t.Since.Index != step.Index {
				s.held = append(s.held, t.Hold)
			}
		}
	}
	return s.held
}

// Exclude reports whether a goroutine cannot have the lockset mine while others
// have theirs: they share a gate lock, or need more tokens than there are.
func Exclude(mine []Hold, theirs ...[]Hold) bool {
	for i := range mine {
		h := &mine[i]
		if !h.Lock.Valid() {
			continue
		}
		taken := h.Count
		for _, held := range theirs {
			for j := range held {
				if other := &held[j]; other.Lock == h.Lock && (!h.Read() || !other.Read()) {
					taken += other.Count
				}
			}
		}
		if taken > h.Lock.Size && taken > h.Count {
			return true
		}
	}
	return false
}
