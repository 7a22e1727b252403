package program

import (
	"cmp"
	"go/ast"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/trace"
)

// A Hold is a lock that a goroutine holds, or may hold.
type Hold struct {
	*Object
	Shared bool
	// Certain says that every path to where the goroutine is holds the lock.
	Certain bool
	// Frames is the stack as it was when the lock was taken, innermost first.
	Frames []trace.Frame
	// TakenOver says that the goroutine was not seen to take the lock, but is
	// going to release it. Frames is then the stack of the release.
	TakenOver bool
	// Exit is a return that kept the lock although others release it, or nil.
	Exit *trace.Frame
}

// Holds returns the locks that the goroutine holds, oldest first. Call it only
// after Blocked has been called for every stack, which settles what code is read.
func (s *Stack) Holds() []Hold {
	var holds []Hold
	unwinding := slices.IndexFunc(s.frames, isUnwinding)
	for i := len(s.frames) - 1; i >= 0; i-- {
		if i == s.elided-1 {
			doubt(holds)
		}
		a := s.activation(i)
		if a.fn == nil {
			continue
		}
		l := s.p.locksetOf(a.fn, callDepth)
		state := l.at(a.at, a.operation)
		if d := deferring(a.fn, a.operation); d != nil {
			l.runDefers(state, d)
		}
		for _, r := range state.released {
			holds = without(holds, s.hold(i, r))
		}
		for _, op := range state.held {
			h := s.hold(i, op)
			// A panic may have run the deferred release already.
			h.Certain = h.Certain && (unwinding < 0 || i < unwinding)
			if !isLoopBody(s.frames[i]) || indexOfHold(holds, h) < 0 {
				holds = append(holds, h)
			}
		}
		for _, r := range l.summary.released {
			at := indexOfSame(state.released, r)
			if h := s.hold(i, r); (at < 0 || !state.released[at].always) && indexOfHold(holds, h) < 0 && isAhead(a, r.trail[len(r.trail)-1].node) {
				h.TakenOver, h.Certain = true, false
				holds = append(holds, h)
			}
		}
	}
	return s.withoutCondLock(holds)
}

func isUnwinding(f trace.Frame) bool {
	return f.Function == "panic" || f.Function == "runtime.gopanic" || f.Function == "runtime.Goexit"
}

func doubt(holds []Hold) {
	for i := range holds {
		holds[i].Certain = false
	}
}

func (s *Stack) hold(i int, op lockOp) Hold {
	h := Hold{Object: s.object(i, op.ref), Shared: op.shared, Certain: op.always}
	for _, at := range op.trail {
		h.Frames = append(h.Frames, at.frame())
	}
	// The last step is in frame i, whose spelling is the dump's.
	last := &h.Frames[len(h.Frames)-1]
	last.Function, last.File = s.frames[i].Function, s.frames[i].File
	h.Frames = append(h.Frames, s.frames[i+1:]...)
	if op.exit != nil {
		h.Exit = new(op.exit.frame())
	}
	return h
}

// indexOfHold finds the same lock, or else the latest of its class.
func indexOfHold(holds []Hold, h Hold) int {
	found := -1
	for i, other := range holds {
		if other.Shared == h.Shared && other.Same(h.Object) {
			return i
		}
		if other.Shared == h.Shared && other.Class.Overlaps(h.Class) {
			found = i
		}
	}
	return found
}

// without returns holds after a release. One that only some paths make leaves a doubt.
func without(holds []Hold, release Hold) []Hold {
	switch at := indexOfHold(holds, release); {
	case at < 0 && isLocker(release.term.ref):
		doubt(holds)
	case at >= 0 && release.Certain:
		return slices.Delete(holds, at, at+1)
	case at >= 0:
		holds[at].Certain = false
	}
	return holds
}

// withoutCondLock drops the lock that a wait on a condition has released.
func (s *Stack) withoutCondLock(holds []Hold) []Hold {
	waits := slices.ContainsFunc(s.frames, func(f trace.Frame) bool { return idioms.OfFunction(f.Function) == idioms.CondWait })
	if !waits || len(holds) == 0 {
		return holds
	}
	at := -1
	for i, h := range holds {
		if s.awaited != nil && h.Class.Overlaps(s.awaited.Class) {
			at = i
		}
	}
	if at < 0 {
		// Which lock that is cannot be told. It is nearly always the latest.
		at = len(holds) - 1
		doubt(holds)
	}
	return slices.Delete(holds, at, at+1)
}

// A Leak is a way for a function to return with a lock still held.
type Leak struct {
	Acquire, Return trace.Frame
	Shared          bool
	// Early says that other paths through the function release the lock.
	Early bool
}

// Leaks returns the places that may have left a lock of the class held: early
// returns or, if there are none, functions that never release it and have no
// caller that does.
func (p *Program) Leaks(c *Class) []Leak {
	if c.leaks == nil {
		c.leaks = new(p.findLeaks(c))
	}
	return *c.leaks
}

func (p *Program) findLeaks(c *Class) []Leak {
	var early, never []Leak
	var seen []ast.Node
	for _, u := range c.uses {
		if u.verb != Lock && (u.verb != Send || !c.Semaphore) || slices.Contains(seen, u.in.Node) {
			continue
		}
		seen = append(seen, u.in.Node)
		found, callers := p.leaksIn(u.step, c), 0
		if len(found) > 0 && !found[0].Early {
			// It locks for its callers, so the fault may be theirs.
			var theirs []Leak
			for _, caller := range p.callers(u.in) {
				callers, theirs = callers+1, append(theirs, p.leaksIn(caller, c)...)
			}
			if slices.ContainsFunc(theirs, func(l Leak) bool { return l.Early }) || callers > 0 && len(theirs) == 0 {
				found = theirs
			}
		}
		for _, leak := range found {
			if leak.Early && !slices.Contains(early, leak) {
				early = append(early, leak)
			} else if !leak.Early {
				never = append(never, leak)
			}
		}
	}
	if len(early) > 0 {
		return early
	}
	return never
}

// leaksIn returns the early returns of the function around at, or else its last
// return if that keeps the lock as all the others do.
func (p *Program) leaksIn(at step, c *Class) (leaks []Leak) {
	if at.in.Body == nil {
		return nil
	}
	l := p.locksetOf(at.in, callDepth)
	var kept []Leak
	for _, e := range l.exits {
		for _, h := range e.held {
			if !p.classOf(h.ref).Overlaps(c) || h.exit != nil {
				continue
			}
			leak := Leak{Acquire: h.trail[len(h.trail)-1].frame(), Return: step{at.in, e.at}.frame(), Shared: h.shared}
			if leak.Early = l.isOversight(e, h) || !h.always && len(h.trail) == 1; leak.Early {
				leaks = append(leaks, leak)
			} else {
				kept = []Leak{leak}
			}
		}
	}
	slices.SortStableFunc(leaks, func(a, b Leak) int { return cmp.Compare(a.Return.Line, b.Return.Line) })
	if len(leaks) == 0 {
		return kept
	}
	return leaks
}
