package predicate

import (
	"go/ast"
	"go/token"
	"go/types"
	"math"
	"slices"
	"sync"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

// A predicate is what some tests read.
type predicate struct {
	terms []term

	unguarded bool // state that changes without a lock
	perCall   bool // a value that each call has for itself
	keyed     bool // an element that such a value chooses
	opaque    bool // a function that could not be read
}

// A term is a variable of a predicate.
type term struct {
	variable
	// need is the direction in which it must change for the wait to end.
	need change
	// length says that its length is tested, and decisive that it is a flag
	// which ends the wait whatever else holds.
	length, decisive bool
}

// readsState reports whether the tests may depend on another goroutine.
func (p *predicate) readsState() bool { return len(p.terms) > 0 || p.unguarded || p.opaque }

func (p *predicate) has(match func(term) bool) bool { return slices.ContainsFunc(p.terms, match) }

func (p *predicate) reads(v variable) bool {
	return p.has(func(t term) bool { return v.covers(t.variable) })
}

// isChangedBy reports whether e writes a variable of p.
func (p *predicate) isChangedBy(e Effects) bool {
	return p.has(func(t term) bool { return e.on(t.variable) != 0 })
}

// A guard is a test on which a step is control-dependent.
type guard struct {
	*step
	// towards is the outcome that leads towards that step.
	towards bool
	// alwaysMade is set if the other outcome avoids the step. It takes a search to
	// report whether every path to the step makes the test.
	alwaysMade func() bool
}

// An approach is the paths from some steps to a target.
type approach struct {
	*region
	// chance is that of reaching the target if each test is a toss of a coin.
	chance stepTable[float64]
	guards []guard
}

// approach follows paths to target, until they stop. A test guards the target if
// its outcome changes the chance of getting there. Unlike post-dominance, that
// also tells which way each operand of (a || b) && c must go.
func (g *graph) approach(from []*step, target *step, stop func(*step) bool) approach {
	ends := func(s *step) bool { return s == target || stop(s) || g.root.isLeftBy(s) }
	all := g.reach(from, ends)
	a := approach{region: all.leadingTo(target)}
	a.chance.set(target, 1)
	// A path that panics is no way of avoiding the target.
	live := search(all.filter(ends), all.predecessors)
	var chances []float64 // reused
	outcomes := func(s *step) []float64 {
		chances = chances[:0]
		for _, next := range g.next(s) {
			if live.has(next) {
				chances = append(chances, a.chance.get(next))
			}
		}
		return chances
	}
	for moved, round := true, 0; moved && round < maxRounds; round++ {
		moved = false
		for _, s := range a.steps[min(1, len(a.steps)):] {
			sum, chances := 0.0, outcomes(s)
			for _, c := range chances {
				sum += c / float64(len(chances))
			}
			moved = moved || sum-a.chance.get(s) > sum*tolerance*tolerance
			a.chance.set(s, sum)
		}
	}
	for _, s := range a.steps {
		chances := outcomes(s)
		if s == target || len(chances) < 2 || slices.Min(chances) > slices.Max(chances)*(1-tolerance) {
			continue
		}
		test := guard{step: s, towards: chances[0] > chances[1]}
		if slices.Min(chances) == 0 {
			test.alwaysMade = sync.OnceValue(func() bool {
				return !g.reach(from, func(other *step) bool { return other.place == s.place || !a.has(other) || ends(other) }).has(target)
			})
		}
		a.guards = append(a.guards, test)
	}
	return a
}

// Loops make the chances a fixed point, which is found by iteration.
const (
	tolerance = 1e-3
	maxRounds = 500
)

// isCertain reports whether every path from s reaches the target.
func (a approach) isCertain(s *step) bool { return math.Abs(1-a.chance.get(s)) < tolerance }

// A reading adds the operands of tests to a predicate.
type reading struct {
	*predicate
	g *graph
	// isFresh reports whether a local variable still holds what an assignment
	// gave it from the shared state. If nil, all do.
	isFresh func(*activation, load.Assignment) bool
}

// maxOperands ends the cycles that assignments and calls can have. It is far more
// than a predicate has, even with its helpers.
const maxOperands = 100

// tests returns what the tests among the steps read.
func (g *graph) tests(steps ...*step) *predicate {
	r := reading{predicate: new(predicate), g: g}
	for _, s := range distinct(slices.DeleteFunc(slices.Clone(steps), (*step).isDecided)) {
		r.add(guard{step: s})
	}
	return r.predicate
}

func (r *reading) add(test guard) {
	r.g.operands = 0
	r.unguarded = r.unguarded || receives(test.instruction)
	if !test.isOpenTest() {
		return
	}
	need, first := up, len(r.terms)
	if _, ranges := test.syntax.(*ast.RangeStmt); ranges {
		need = either
	} else if test.towards {
		need = down
	}
	r.value(test.in, test.expr, need)
	if added := r.terms[first:]; test.alwaysMade != nil && len(added) == 1 && isFlag(test.in.fn, test.expr) && test.alwaysMade() {
		added[0].decisive = true
	}
}

// isOpenTest reports whether s is a test whose outcome is not known already.
func (s *step) isOpenTest() bool { return s.kind == test && s.expr != nil && !s.isDecided() }

// isFlag reports whether a test is of a whole variable, and not of a size or an element.
func isFlag(fn *load.Func, e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.BinaryExpr:
		return fn.Types[e.Y].IsNil() && isFlag(fn, e.X)
	case *ast.IndexExpr:
		return false
	}
	return true
}

// value adds that e must change in the given direction.
func (r *reading) value(a *activation, e ast.Expr, need change) {
	if r.g.operands++; r.g.operands > maxOperands || e == nil || isConstant(a.fn, e) {
		return
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.BinaryExpr:
		left, right := operandNeeds(a.fn, e, need)
		r.value(a, e.X, left)
		r.value(a, e.Y, right)
	case *ast.UnaryExpr:
		if r.unguarded = r.unguarded || e.Op == token.ARROW; e.Op == token.AND {
			r.value(a, e.X, need)
		} else if e.Op != token.ARROW {
			r.value(a, e.X, need.reversed())
		}
	case *ast.CallExpr:
		r.result(a, e, 0, need)
	case *ast.TypeAssertExpr:
		r.value(a, e.X, need)
	default:
		r.operand(a, e, need, false)
	}
}

// operandNeeds returns how the operands of e must change for e to change as needed.
func operandNeeds(fn *load.Func, e *ast.BinaryExpr, need change) (left, right change) {
	withZero := truthOf(fn, e.Y) == zero || truthOf(fn, e.X) == zero
	switch {
	case e.Op == token.GTR, e.Op == token.GEQ, e.Op == token.SUB:
		return need, need.reversed()
	case e.Op == token.LSS, e.Op == token.LEQ:
		return need.reversed(), need
	case e.Op == token.EQL && withZero:
		return need.reversed(), need.reversed()
	case e.Op == token.NEQ && withZero, e.Op == token.ADD, e.Op == token.MUL, e.Op == token.LAND, e.Op == token.LOR:
		return need, need
	}
	return either, either
}

// operand adds a variable, a field or an element.
func (r *reading) operand(a *activation, e ast.Expr, need change, length bool) {
	for n := range load.Walk(e) {
		if element, ok := n.(*ast.IndexExpr); ok {
			key := reading{predicate: new(predicate), g: r.g, isFresh: r.isFresh}
			key.value(a, element.Index, either)
			r.keyed = r.keyed || key.perCall
			r.perCall = r.perCall || key.perCall
		}
	}
	v, shared := r.g.variable(a, e)
	if shared {
		r.terms = append(r.terms, term{variable: v, need: need, length: length})
	}
	if local := a.fn.Var(e); !shared && local != nil {
		r.local(a, local, need, length)
	} else if !shared || !r.g.lock.sharesRoot(v) {
		r.perCall = true
	}
}

// local adds what a private variable was computed from.
func (r *reading) local(a *activation, v *types.Var, need change, length bool) {
	follow := func(a *activation, e ast.Expr, result int) {
		first := len(r.terms)
		if c, ok := e.(*ast.CallExpr); ok && r.g.operands < maxOperands {
			r.g.operands++
			r.result(a, c, result, need)
		} else {
			r.value(a, e, need)
		}
		for i := first; length && i < len(r.terms); i++ {
			r.terms[i].length = true
		}
	}
	if binder, argument := a.argument(v); argument != nil && a.stack == nil {
		follow(binder, argument, 0)
		return
	}
	assignments := a.fn.Assignments(v)
	r.perCall = r.perCall || v.Kind() == types.ParamVar || v.Kind() == types.RecvVar
	for _, set := range assignments {
		if set.In == a.fn && (r.isFresh == nil || r.isFresh(a, set)) {
			follow(a, set.Value, set.Result)
		} else if set.Value != nil && !isConstant(a.fn, set.Value) {
			r.perCall = true
		}
	}
}

// result adds that a result of a call must change in the given direction.
func (r *reading) result(a *activation, c *ast.CallExpr, result int, need change) {
	switch op, function := a.fn.Op(c), a.fn.Types[c.Fun]; {
	case op == idioms.Len && a.fn.Operand(c) != nil:
		r.operand(a, a.fn.Operand(c), need, true)
		return
	case (op == idioms.AtomicLoad || op == idioms.AtomicSwap || op == idioms.AtomicAdd) && a.fn.Operand(c) != nil:
		r.unguarded = true
		r.operand(a, a.fn.Operand(c), need, false)
		return
	case readsUnguarded(a.fn, c):
		r.unguarded = true
		return
	case op != idioms.Unknown:
		return
	case function.IsType(), function.IsBuiltin():
		for _, argument := range c.Args {
			r.value(a, argument, need)
		}
		return
	}
	if callee := r.g.inlined(a, c); callee != nil {
		inner := reading{predicate: r.predicate, g: r.g}
		for n := range load.Walk(callee.fn.Body) {
			if ret, ok := n.(*ast.ReturnStmt); ok && result < len(ret.Results) && truthOf(callee.fn, ret.Results[result]) == unknown {
				inner.value(callee, ret.Results[result], need)
			}
		}
		return
	}
	r.opaque = true
	if a.fn.Var(c.Fun) != nil {
		r.perCall = true // a function that the caller passed
	} else if v, shared := r.g.variable(a, c.Fun); shared && len(v.Fields) > 0 {
		r.terms = append(r.terms, term{variable: v, need: either})
	}
}

// readsUnguarded reports whether a call, or one in its operands, looks at a context or the time.
func readsUnguarded(fn *load.Func, c *ast.CallExpr) bool {
	for n := range load.Walk(c) {
		if c, ok := n.(*ast.CallExpr); ok && (fn.Op(c) == idioms.ContextErr || fn.Op(c) == idioms.Clock) {
			return true
		}
	}
	return false
}

func (g *graph) inlined(a *activation, c *ast.CallExpr) *activation {
	if site := a.code.at[c]; site != nil {
		return g.callee(a, site)
	}
	return nil
}
