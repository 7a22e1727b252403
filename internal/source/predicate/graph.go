package predicate

import (
	"go/ast"
	"go/token"
	"go/types"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

const (
	// maxDepth bounds inlining. It reaches through a helper, the container that
	// the helper uses, and two of the container's own helpers.
	maxDepth = 4
	// maxSteps is the size at which a graph stops inlining, which keeps a
	// question to a few milliseconds.
	maxSteps = 2000
)

// A graph is the control flow around one stack. It is built as it is searched.
type graph struct {
	files *source.Files
	root  *activation
	steps map[stepKey]*step
	// pinned are the places of recorded operations. Each has a single step.
	pinned map[place]bool
	// lock is the lock that the question is about, if any.
	lock lock
	// operands counts those read for the current test.
	operands int
	// flat says that only the recorded calls are inlined.
	flat bool
}

// An activation is one call of a function.
type activation struct {
	fn   *load.Func
	code *code
	// caller is nil for the root. site is the call in it.
	caller *activation
	site   *instruction
	// The receiver and the parameters are bound by the call binding in binder.
	// They are the caller's own unless the function was passed as a value.
	binder  *activation
	binding *ast.CallExpr
	// stack is nil unless a recorded frame ran it. depth counts calls from such a one.
	stack   *trace.Stack
	depth   int
	callees map[*instruction]*activation
}

// A place is an instruction in one activation.
type place struct {
	*instruction
	in *activation
}

// A fact says whether a subject is zero. A path carries only the latest, which
// is enough for a result that is tested at once, and keeps the graph small.
type fact struct {
	about subject
	is    truth
}

type stepKey struct {
	place
	fact fact
}

// A step is a node of the graph.
type step struct {
	stepKey
	number     int // in the order of their making
	successors []*step
}

// descend returns the step of the innermost of frames. The outermost runs a.
func (g *graph) descend(a *activation, frames []frame) *step {
	for i := len(frames) - 1; i > 0; i-- {
		a.stack, a.depth = frames[i].stack, 0
		site, fn := frames[i].at, frames[i-1].fn
		// The stack knows where an interface or a function value led.
		if callee := g.callee(a, site); callee == nil || callee.fn != fn {
			a.callees[site] = &activation{fn: fn, code: lower(fn), caller: a, site: site, binder: a, binding: site.syntax.(*ast.CallExpr)}
		}
		a = a.callees[site]
	}
	a.stack, a.depth = frames[0].stack, 0
	g.pinned[place{frames[0].at, a}] = true
	return g.step(a, frames[0].at, fact{})
}

// callee returns the activation that a call starts, or nil if it is not inlined.
func (g *graph) callee(a *activation, site *instruction) *activation {
	callee, known := a.callees[site]
	if known {
		return callee
	}
	if a.callees == nil {
		a.callees = map[*instruction]*activation{}
	}
	if !g.flat && site.op == idioms.Unknown && a.depth < maxDepth && len(g.steps) < maxSteps {
		binder, binding := a, site.syntax.(*ast.CallExpr)
		for {
			outer, argument := binder.argument(binder.fn.Var(binding.Fun))
			if argument == nil {
				break
			}
			binder, binding = outer, &ast.CallExpr{Fun: argument}
		}
		if fn := g.files.LikelyCallee(binder.fn, binding); fn != nil {
			callee = &activation{fn: fn, code: lower(fn), caller: a, site: site, binder: binder, binding: binding, depth: a.depth + 1}
		}
	}
	a.callees[site] = callee
	return callee
}

// argument returns what was passed for v, a parameter of a or of a function
// around it, and the activation that passed it.
func (a *activation) argument(v *types.Var) (*activation, ast.Expr) {
	for ; v != nil && a.binder != nil; a = a.binder {
		if argument := a.binder.fn.Argument(a.binding, a.fn, v); argument != nil {
			return a.binder, argument
		}
	}
	return nil, nil
}

// path returns the access path of e, with arguments put in for parameters.
func (a *activation) path(e ast.Expr) load.Path {
	p := a.fn.Path(e)
	if binder, argument := a.argument(p.Root); argument != nil && !isBasic(p.Root.Type()) {
		if outer := binder.path(argument); outer.Root != nil {
			return outer.Join(p.Fields...)
		}
	}
	return p
}

// entry returns the first step of a.
func (g *graph) entry(a *activation) []*step { return []*step{g.step(a, a.code.entry, fact{})} }

func (g *graph) step(a *activation, in *instruction, known fact) *step {
	for in.kind == jump && len(in.next) == 1 {
		in = in.next[0]
	}
	key := stepKey{place{in, a}, known}
	if g.pinned[key.place] || len(g.steps) > 2*maxSteps {
		key.fact = fact{}
	}
	s := g.steps[key]
	if s == nil {
		s = &step{stepKey: key, number: len(g.steps)}
		g.steps[key] = s
	}
	return s
}

// next returns the successors of s.
func (g *graph) next(s *step) []*step {
	if s.successors != nil {
		return s.successors
	}
	a, next, known := s.in, s.next, s.fact
	switch {
	case s.kind == call && g.callee(a, s.instruction) != nil:
		a = g.callee(a, s.instruction)
		next = []*instruction{a.code.entry}
	case s.kind == exit && a.caller != nil:
		if v, isVar := known.about.(*types.Var); known.about == a.fn {
			known.about = a.site.syntax
		} else if isVar && load.ContainsPos(a.fn.Node, v.Pos()) {
			known = fact{}
		}
		a, next = a.caller, a.site.next
	case s.kind == test && s.isDecided():
		if (known.is == zero) == s.ifZero {
			next = next[:1]
		} else {
			next = next[1:]
		}
		if _, isResult := known.about.(*ast.CallExpr); isResult {
			known = fact{}
		}
	case s.kind == assign && s.subject != nil:
		known = s.learn()
	}
	for _, in := range next {
		s.successors = append(s.successors, g.step(a, in, known))
	}
	return s.successors
}

// isDecided reports whether the outcome of a test follows from the path to it.
func (s *step) isDecided() bool { return s.subject != nil && s.fact.about == s.subject }

// tracks reports whether anything can depend on a subject's being zero.
func (a *activation) tracks(about subject) bool {
	if about == a.fn {
		return a.caller != nil && a.caller.code.tracked[a.site.syntax]
	}
	return a.code.tracked[about]
}

// learn returns what is known after an assignment.
func (s *step) learn() fact {
	switch {
	case !s.in.tracks(s.subject):
		return s.fact
	case s.value != unknown:
		return fact{s.subject, s.value}
	case s.from != nil && s.from == s.fact.about:
		return fact{s.subject, s.fact.is}
	case s.subject == s.fact.about:
		return fact{}
	}
	return s.fact
}

// positionIn returns where in a the step runs, or token.NoPos if it is outside a.
func (s *step) positionIn(a *activation) token.Pos {
	for at, in := s.in, s.instruction; at != nil; at, in = at.caller, at.site {
		if at == a {
			return in.syntax.Pos()
		}
	}
	return token.NoPos
}

func (a *activation) contains(s *step) bool { return s.positionIn(a).IsValid() }

// isLeftBy reports whether s is the return from a, or lies beyond it.
func (a *activation) isLeftBy(s *step) bool { return !a.contains(s) || s.in == a && s.kind == exit }

// isOutside reports whether a is one of the calls that led to inner.
func (a *activation) isOutside(inner *activation) bool {
	return inner.caller != nil && (inner.caller == a || a.isOutside(inner.caller))
}

// An activeLoop is a loop of one activation.
type activeLoop struct {
	loop
	in *activation
}

func (l activeLoop) contains(s *step) bool {
	at := s.positionIn(l.in)
	return l.start <= at && at < l.end
}

// loops returns the loops around s, innermost first.
func (s *step) loops() (around []activeLoop) {
	for a := s.in; a != nil; a = a.caller {
		for _, l := range a.code.loops {
			if l := (activeLoop{l, a}); l.contains(s) {
				around = append(around, l)
			}
		}
	}
	return around
}
