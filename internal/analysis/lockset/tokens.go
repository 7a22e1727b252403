package lockset

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A buffered channel carries either messages or the tokens of a lock. Each one is
// followed under both readings of a lock, taken by sending and taken by receiving:
//
//  1. A reading is refuted when a goroutine gives back a token that neither it nor
//     its parent had taken.
//  2. It is proved when a function gives back what it took itself, or when two
//     goroutines have each given a token back. A semaphore needs only one return,
//     since its type says what it is for.
//  3. If both readings are proved, the one that leaves the lock free is right.

// usage is what has been learnt of the tokens of a Lock.
type usage struct {
	twin                      *Lock // a channel's other reading
	returned, proved, refuted bool
	firstReturner             trace.GoID
	// PassedOn says that a goroutine has given back a token that its parent took.
	PassedOn bool
	// Abandoned are the takings of the latest few tokens whose holders have ended.
	Abandoned []Hold
}

// Valid reports whether l has behaved as a lock so far.
func (l *Lock) Valid() bool {
	switch {
	case !l.Token:
		return true
	case !l.proved || l.refuted:
		return false
	case l.twin == nil || !l.twin.proved || l.twin.refuted:
		return true
	}
	return l.ByRecv == (l.Count > 0)
}

// Returned reports whether a token of l has come back, and none that was not taken.
func (l *Lock) Returned() bool { return l != nil && l.returned && !l.refuted }

// MayBeLock reports whether a channel's or semaphore's tokens have come back from
// those who took them, and from nobody else.
func (s *Sets) MayBeLock(o *state.Object) bool {
	l := s.locks.Find(o.ID)
	return l != nil && (l.Returned() || l.twin != nil && l.twin.Returned())
}

// IsLock reports whether a channel or semaphore is proved to serve as a lock.
func (s *Sets) IsLock(o *state.Object) bool {
	l := s.locks.Find(o.ID)
	return l != nil && l.Token && (l.Valid() || l.twin != nil && l.twin.Valid())
}

// AwaitedBy returns the tokens that a wait on o would take, or nil if o has none.
func (s *Sets) AwaitedBy(o *state.Object, send bool) *Lock {
	l := s.locks.Find(o.ID)
	if l != nil && l.twin != nil && !send {
		l = l.twin
	}
	if l == nil || !l.Token || l.refuted {
		return nil
	}
	return l
}

// Tokens returns the tokens that g has taken, or was started with, and has not given back.
func (s *Sets) Tokens(g *state.Goroutine) (held []Hold) {
	if data := s.goroutines.Find(g.ID); data != nil {
		for _, t := range data.tokens {
			if !t.Lock.refuted && (t.parent == nil || !t.Lock.returned || t.Lock.PassedOn) {
				held = append(held, t.Hold)
			}
		}
	}
	return held
}

// A token is a goroutine's hold on a semaphore or channel, which may prove a message.
type token struct {
	Hold
	// latest is the latest taking, until a go statement offers it to a child.
	latest state.Mark
	// parent, if set, took the token just before it started this goroutine, and
	// may or may not have meant it to go along.
	parent *state.Goroutine
	// wants were made under the token before it was settled.
	wants []putOffWant
	age   int
}

type putOffWant struct {
	Want
	held []Hold
}

// settled reports whether the token is known to be held, and no message.
func (t *token) settled() bool { return t.parent == nil && t.Lock.Returned() }

// Every buffered send or receive starts as a token, and most are messages. These
// bounds keep them from costing much.
const (
	maxUnsettled = 4    // tokens of one goroutine
	maxTokens    = 16   // settled or not
	maxPutOff    = 16   // wants under one token
	maxTokenAge  = 1000 // wants, after which an unsettled token is taken for a message
	maxAbandoned = 4
)

func (s *Sets) onChannel(step *state.Step) {
	o := step.Target
	if s.locks.Find(o.ID) == nil && !stacks.ByUser(step.Stack) {
		return // the standard library's own channels are not the user's to mend
	}
	bySend := s.LockOf(o)
	byRecv := bySend.twin
	switch {
	case step.Flags.Has(trace.Closed):
		bySend.refuted, byRecv.refuted = bySend.refuted || !bySend.proved, byRecv.refuted || !byRecv.proved
	case step.Op == trace.OpRequest && step.Flags.Has(trace.Send):
		s.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpRequest:
		s.take(step, byRecv, trace.OpRecv, 1)
	case step.Op == trace.OpSend && o.Count == o.Sent: // nothing was received yet, so this may be filling a pool
		byRecv.Size = o.Count
		s.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpSend:
		s.give(step, byRecv, 1)
		s.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpRecv:
		s.give(step, bySend, 1)
		s.take(step, byRecv, trace.OpRecv, 1)
	}
}

func (s *Sets) take(step *state.Step, l *Lock, op trace.Op, count int64) {
	if l.refuted {
		return
	}
	l.Exclusive = true
	s.noteWant(step, l, op, step.Flags.Has(trace.Select|trace.Cancellable))
	if step.Op == trace.OpRequest {
		return
	}
	g := s.goroutines.Get(step.G)
	if at := g.find(l, false); at >= 0 {
		g.tokens[at].Count += count
		g.tokens[at].latest = step.Mark
		return
	}
	g.makeRoom()
	g.tokens = append(g.tokens, token{Hold: Hold{l, step.Mark, count}, latest: step.Mark})
}

func (s *Sets) give(step *state.Step, l *Lock, count int64) {
	if l.refuted {
		return
	}
	g := s.goroutines.Get(step.G)
	at := g.find(l, false)
	if at < 0 {
		if at = g.find(l, true); at < 0 || !s.takeFrom(g.tokens[at].parent, l, count) {
			l.refuted = true
			return
		}
		l.PassedOn = true
	}
	t := &g.tokens[at]
	if !l.returned {
		l.returned, l.firstReturner = true, step.G
	}
	l.proved = l.proved || l.twin == nil || step.G != l.firstReturner || inOneFunction(t.Since.Stack, step.Stack)
	if t.Count -= count; t.Count > 0 {
		return
	}
	for i := range t.wants {
		hold, held := Hold{l, t.Since, count}, t.wants[i].held
		if t.parent != nil {
			held = append(held, hold)
		}
		s.nested(&t.wants[i].Want, &hold, held)
	}
	for _, visit := range s.onReturn {
		visit(Hold{l, t.Since, count}, step.Mark)
	}
	g.tokens = slices.Delete(g.tokens, at, at+1)
}

// inOneFunction reports whether a token is given back by the function that took
// it, or by a function literal that it defers or calls.
func inOneFunction(take, give *trace.Stack) bool {
	taker := stacks.Function(stacks.Operator(take))
	give = stacks.Operator(give)
	if give != nil && strings.HasPrefix(give.Function, taker+".") {
		give = stacks.Operator(give.Caller)
	}
	return stacks.Function(give) == taker
}

// takeFrom takes tokens away from a parent whose child has them, and reports
// whether it had any.
func (s *Sets) takeFrom(parent *state.Goroutine, l *Lock, count int64) bool {
	if parent.Ended {
		l.Abandoned = slices.DeleteFunc(l.Abandoned, func(h Hold) bool { return h.Since.G == parent })
		return true
	}
	g := s.goroutines.Get(parent.ID)
	at := g.find(l, false)
	if at < 0 {
		return false
	}
	if g.tokens[at].Count -= count; g.tokens[at].Count <= 0 {
		g.tokens = slices.Delete(g.tokens, at, at+1)
	}
	return true
}

// onGo offers a child the token that its parent took last, as a group with a limit
// does. Once children are known to give such tokens back, it is theirs at once.
func (s *Sets) onGo(step *state.Step) {
	g := s.goroutines.Find(step.G)
	if g == nil || step.Child == nil {
		return
	}
	var newest *token
	for i := range g.tokens {
		t := &g.tokens[i]
		if t.latest.Valid() && !t.Lock.refuted && (newest == nil || t.latest.Index > newest.latest.Index) {
			newest = t
		}
	}
	if newest == nil {
		return
	}
	offered := token{Hold: Hold{newest.Lock, newest.latest, 1}, parent: step.Goroutine}
	if offered.Lock.Kind == trace.KindSemaphore {
		offered.Count = newest.Count
	}
	offered.Since.G, newest.latest = step.Child, state.Mark{}
	if offered.Lock.PassedOn && s.takeFrom(step.Goroutine, offered.Lock, offered.Count) {
		offered.parent = nil
	}
	child := s.goroutines.Get(step.Child.ID)
	child.tokens = append(child.tokens, offered)
}

func (s *Sets) onEnd(step *state.Step) {
	if g := s.goroutines.Find(step.G); g != nil {
		for _, t := range g.tokens {
			if l := t.Lock; t.parent == nil && !l.refuted && len(l.Abandoned) < maxAbandoned {
				l.Abandoned = append(l.Abandoned, t.Hold)
			}
		}
	}
}

// find returns the place of g's token of l, its own or its parent's, or -1.
func (g *goroutine) find(l *Lock, parents bool) int {
	for i := range g.tokens {
		if g.tokens[i].Lock == l && (g.tokens[i].parent != nil) == parents {
			return i
		}
	}
	return -1
}

// putOff remembers a want for each token that is not settled yet.
func (g *goroutine) putOff(want *Want, held []Hold) {
	for i := len(g.tokens) - 1; i >= 0; i-- {
		t := &g.tokens[i]
		if t.settled() {
			continue
		}
		if t.age++; t.Lock.refuted || t.age > maxTokenAge {
			g.tokens = slices.Delete(g.tokens, i, i+1)
		} else if len(t.wants) < maxPutOff && !slices.ContainsFunc(t.wants, func(w putOffWant) bool { return w.Lock == want.Lock }) {
			t.wants = append(t.wants, putOffWant{*want, slices.Clone(held)})
		}
	}
}

// makeRoom forgets the tokens that were messages, or most likely were.
func (g *goroutine) makeRoom() {
	unsettled := 0
	for i := len(g.tokens) - 1; i >= 0; i-- {
		t := &g.tokens[i]
		if !t.settled() {
			unsettled++
		}
		crowdedOut := !t.settled() && unsettled >= maxUnsettled || len(g.tokens)-i >= maxTokens
		if t.Lock.refuted || crowdedOut {
			g.tokens = slices.Delete(g.tokens, i, i+1)
		}
	}
}
