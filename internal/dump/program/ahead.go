package program

import (
	"go/ast"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A Counterpart is an operation that can end a wait.
type Counterpart struct {
	Verb  Verb
	Class *Class
	Frame trace.Frame
}

// A Reach is the counterparts of one kind of wait, and the calls that lead to them.
type Reach struct {
	Counterparts []Counterpart
	// Partial says that there are ways to a counterpart that were not followed.
	Partial bool
	// leads has, for each function, the nodes in it that lead to a counterpart.
	leads map[*load.Func][]lead
}

// A lead with no node stands for the end of its function.
type lead struct {
	node        ast.Node
	counterpart int
	calls       int
	spawns      bool
}

var counterpartVerbs = map[Verb][]Verb{Send: {Receive}, Receive: {Send, Close}, CondWait: {Notify}, GroupWait: {Done}}

// The limits of the search for callers.
const (
	maxCounterparts = 64
	maxCallers      = 100
)

// Reach finds what can end a wait with the given verb on an object of the class.
// It searches the call graph backwards, which reads far less than a search
// forwards from every goroutine.
func (p *Program) Reach(c *Class, verb Verb) *Reach {
	if r := c.reaches[verb]; r != nil {
		return r
	}
	r := &Reach{Partial: c.Open, leads: map[*load.Func][]lead{}}
	if c.reaches == nil {
		c.reaches = map[Verb]*Reach{}
	}
	c.reaches[verb] = r
	for _, u := range c.uses {
		if !slices.Contains(counterpartVerbs[verb], u.verb) {
			continue
		}
		if len(r.Counterparts) == maxCounterparts {
			r.Partial = true
			break
		}
		number := len(r.Counterparts)
		r.Counterparts = append(r.Counterparts, Counterpart{u.verb, c, u.frame()})
		if started := startedBy(u.step); started != nil {
			r.leads[started] = append(r.leads[started], lead{counterpart: number})
		} else {
			p.addLeads(r, u.step, number, c.home)
		}
	}
	return r
}

// startedBy returns the function that a call of WaitGroup.Go starts, or nil.
func startedBy(s step) *load.Func {
	c, ok := s.node.(*ast.CallExpr)
	if !ok || s.in.Op(c) != idioms.GroupGo || len(c.Args) != 1 {
		return nil
	}
	return s.in.Callee(&ast.CallExpr{Fun: c.Args[0]})
}

// addLeads stops at home, since another call of that makes another object.
func (p *Program) addLeads(r *Reach, from step, counterpart int, home *load.Func) {
	seen := map[*load.Func]bool{home: true}
	type visit struct {
		step
		calls  int
		spawns bool
	}
	for queue := []visit{{step: from}}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		r.leads[at.in] = append(r.leads[at.in], lead{at.node, counterpart, at.calls, at.spawns})
		if seen[at.in] {
			continue
		}
		if seen[at.in] = true; len(seen) > maxCallers {
			r.Partial = true
			continue
		}
		for _, caller := range p.callers(at.in) {
			queue = append(queue, visit{caller, at.calls + 1, at.spawns || startsGoroutine(caller)})
		}
	}
}

func startsGoroutine(s step) bool {
	c, ok := s.node.(*ast.CallExpr)
	_, isGo := s.in.Parent(s.node).(*ast.GoStmt)
	return isGo || ok && (s.in.Op(c) == idioms.GroupGo || s.in.Op(c) == idioms.AfterFunc)
}

// callers returns the calls that may run fn: by name, through an interface, or as a value.
func (p *Program) callers(fn *load.Func) (found []step) {
	for _, v := range p.flow.reach(valueOfFunc(fn)) {
		for _, u := range p.flow.uses[v] {
			if u.verb == call && v != unknown {
				found = append(found, u.step)
			}
		}
	}
	return found
}

// An Ahead is a counterpart that a goroutine has yet to reach.
type Ahead struct {
	// Counterpart is an index of Reach.Counterparts.
	Counterpart int
	// Frame is the index of the frame that leads to it, through so many Calls.
	Frame, Calls int
	// Bound says that it is deferred, or is the end of the function, so that the
	// goroutine cannot finish without it.
	Bound bool
	// Spawns says that it would be left to a goroutine that this one has yet to start.
	Spawns bool
}

// Ahead returns the counterparts that the goroutine could go on to, nearest first.
func (s *Stack) Ahead(r *Reach) (found []Ahead) {
	for i := range s.frames {
		a := s.activation(i)
		for _, l := range r.leads[a.fn] {
			if slices.ContainsFunc(found, func(known Ahead) bool { return known.Counterpart == l.counterpart }) {
				continue
			}
			if l.node == nil || isAhead(a, l.node) {
				found = append(found, Ahead{l.counterpart, i, l.calls, l.node == nil || deferring(a.fn, l.node) != nil, l.spawns})
			}
		}
	}
	return found
}

// isAhead reports whether the call a can still carry out n.
func isAhead(a *activation, n ast.Node) bool {
	d, running := deferring(a.fn, n), deferring(a.fn, a.operation)
	switch at := positionOf(a.fn, n); {
	case running != nil:
		return d != nil && d.Pos() < running.Pos()
	case d != nil && at.leadsTo(a.at):
		return true
	case at == a.at && a.operation != nil && n != a.operation && load.Contains(n, a.operation):
		return true // the result is yet to be sent, or passed on
	case at == a.at && a.operation == nil:
		return true
	default:
		return a.at.leadsTo(at)
	}
}
