package state

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/trace"
)

// A State is what is known after some events. The zero value precedes the first.
type State struct {
	// Now is the time of the latest event.
	Now time.Duration
	// Exited says that the program chose to exit.
	Exited bool
	// Census is the latest census, and Timers are the time.AfterFunc timers that
	// it found pending; Last tells where each was set.
	Census Mark
	Timers []*Object
	// Counted says that the latest event completed a census.
	Counted bool
	// Over says that the final census is complete. Later events are the probe's.
	Over bool

	goroutines idmap.Map[trace.GoID, Goroutine]
	objects    idmap.Map[trace.ObjectID, Object]
	requests   map[request]*Wait // asynchronous
	unborn     map[uint64]Mark   // OpGo events by Ref
	uncounted  int64
	counted    []*Goroutine // by the latest census
	step       Step
}

type request struct {
	object *Object
	ref    uint64
}

// Run follows t, calling visit after each event until it returns false. It
// stops once the final census is complete, where the program's own doing ends.
func Run(t *trace.Trace, visit func(*State, *Step) bool) (*State, error) {
	s := new(State)
	err := t.Each(func(e *trace.Event) bool { return visit(s, s.Apply(e)) && !s.Over })
	return s, err
}

// Goroutines returns the live goroutines, by number.
func (s *State) Goroutines() []*Goroutine {
	all := slices.SortedFunc(s.goroutines.Values(), func(a, b *Goroutine) int { return cmp.Compare(a.ID, b.ID) })
	return slices.DeleteFunc(all, func(g *Goroutine) bool { return g.ID == 0 })
}

// Goroutine returns a live goroutine, or nil.
func (s *State) Goroutine(id trace.GoID) *Goroutine { return s.goroutines.Get(id) }

// Object returns a live object, or nil.
func (s *State) Object(id trace.ObjectID) *Object { return s.objects.Get(id) }

// Requests returns the pending asynchronous requests, oldest first.
func (s *State) Requests() []*Wait {
	var pending []*Wait
	for _, w := range s.requests {
		pending = append(pending, w)
	}
	slices.SortFunc(pending, func(a, b *Wait) int { return cmp.Compare(a.Since.Index, b.Since.Index) })
	return pending
}

func (s *State) goroutine(id trace.GoID) *Goroutine {
	g := s.goroutines.Get(id)
	if g == nil {
		g = &Goroutine{ID: id}
		s.goroutines.Put(id, g)
	}
	return g
}

func (s *State) object(declared *trace.Object) *Object {
	if declared == nil {
		return nil
	}
	o := s.objects.Get(declared.ID)
	if o == nil {
		o = &Object{Object: declared, Count: declared.Initial}
		s.objects.Put(declared.ID, o)
	} else if o.Kind == trace.KindUnknown {
		o.Object = declared // a flight recording may declare it late
	}
	return o
}

// Apply brings the state up to e, and returns what e did.
func (s *State) Apply(e *trace.Event) *Step {
	g := s.step.Goroutine
	if g == nil || g.ID != e.G || g.Ended {
		if g != nil && g.Ended {
			// Marks keep it alive, and it must not keep all that it touched alive in turn.
			g.Clock, g.wait = nil, Wait{}
		}
		g = s.goroutine(e.G)
	}
	o := s.object(e.Object)
	step := &s.step
	step.reset(e, g, o)
	s.Now, s.Counted = e.Time, false
	if !e.Flags.Has(trace.Async) && e.Op != trace.OpStatus {
		g.State, g.Active, g.FakeSleep = 0, e.Time, e.Op == trace.OpSleep && e.Flags.Has(trace.Fake)
	}
	if g.named < entryLooks && e.Stack != nil && hasOwnStack(e) {
		g.learnEntry(e.Stack)
	}

	switch e.Op {
	case trace.OpRequest, trace.OpWait:
		s.begin(step)
	case trace.OpCancel:
		s.end(step)
	case trace.OpGo, trace.OpStart, trace.OpEnd, trace.OpTestStart, trace.OpTestEnd:
		s.lifecycle(step)
	case trace.OpCensus, trace.OpStatus:
		s.census(step)
	case trace.OpSteer:
		g.Steered = !e.Flags.Has(trace.Final)
	case trace.OpExit:
		s.Exited = true
	default:
		if o != nil {
			s.operate(step)
		}
	}
	return step
}

// reset writes only what changes, which is much faster than making a new Step.
func (step *Step) reset(e *trace.Event, g *Goroutine, o *Object) {
	step.Event, step.Goroutine, step.Target = e, g, o
	m := &step.Mark
	m.Index, m.Time, m.G, m.Stack, m.Clock, m.Flags, m.Op = e.Index, e.Time, g, e.Stack, g.Clock, e.Flags, e.Op
	if step.Released.Object != nil {
		step.Released = Hold{}
	}
	if step.Cause.Valid() || step.Child != nil || step.Began != nil || step.Ended != nil || len(step.Woken) > 0 {
		step.Cause, step.Child, step.Began, step.Ended, step.Woken, step.Handshake = Mark{}, nil, nil, nil, step.Woken[:0], false
	}
}

func (s *State) lifecycle(step *Step) {
	g := step.Goroutine
	switch step.Op {
	case trace.OpGo:
		birth := step.Mark
		if step.Target != nil && step.Target.Last.Valid() {
			birth = step.Target.Last
			step.Cause = birth
		}
		if step.Arg != 0 {
			step.Child = s.goroutine(trace.GoID(step.Arg))
			step.Child.bornAt(birth)
			break
		}
		if s.unborn == nil {
			s.unborn = map[uint64]Mark{}
		}
		s.unborn[step.Ref] = birth
	case trace.OpStart:
		g.Main = g.Main || step.Flags.Has(trace.Main)
		if birth, ok := s.unborn[step.Ref]; ok {
			delete(s.unborn, step.Ref)
			g.bornAt(birth)
		} else if step.Arg != 0 && g.Parent == 0 {
			g.Parent, g.Created = trace.GoID(step.Arg), step.Stack
			if parent := s.Goroutine(g.Parent); parent != nil && g.Test == "" {
				g.Test = parent.Test
			}
		}
		step.Cause, g.birth = g.birth, Mark{}
	case trace.OpEnd:
		s.end(step)
		g.Ended, g.Testing = true, false
		s.goroutines.Delete(g.ID)
	case trace.OpTestStart:
		g.Test, g.Testing = step.Text, true
	case trace.OpTestEnd:
		g.Testing, g.Tested = false, g.Testing || g.Tested
	}
}

func (g *Goroutine) bornAt(birth Mark) {
	g.Parent, g.Created, g.Test, g.birth = birth.G.ID, birth.Stack, birth.G.Test, birth
}

// hasOwnStack reports whether an event's stack is that of its goroutine. A start may
// have its parent's, and a synch type is declared by its first user with its maker's.
func hasOwnStack(e *trace.Event) bool {
	switch e.Op {
	case trace.OpStart:
		return e.Arg == 0
	case trace.OpNew:
		return e.Object == nil || e.Object.Type == ""
	}
	return true
}

// entryLooks bounds the stacks searched for a goroutine's function.
const entryLooks = 8

func (g *Goroutine) learnEntry(stack *trace.Stack) {
	g.named++
	best := stack
	for at := stack; at != nil; at = at.Caller {
		if at.Origin <= best.Origin {
			best = at
		}
	}
	if g.Entry == nil || best.Origin < g.Entry.Origin {
		g.Entry = best
	}
	if g.Entry.Origin == trace.OriginUser {
		g.named = entryLooks
	}
}

func (s *State) census(step *Step) {
	switch g := step.Goroutine; {
	case step.Op == trace.OpCensus:
		s.Census, s.Timers, s.uncounted = step.Mark, nil, step.Arg+1
		for _, other := range s.counted {
			other.State = 0
		}
		s.counted = nil
	case g.ID != 0:
		g.State, g.Stack, g.InBubble = trace.State(step.Arg), step.Stack, g.FakeSleep || step.Flags.Has(trace.Fake)
		s.counted = append(s.counted, g)
	case step.Target != nil:
		s.Timers = append(s.Timers, step.Target)
	}
	if s.uncounted--; s.uncounted == 0 {
		s.Counted = true
		s.Over = s.Over || s.Census.Flags.Has(trace.Final)
	}
}
