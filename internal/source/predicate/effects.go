package predicate

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

// A change says how a variable is written, or must be for a wait to end.
type change uint8

const (
	up       change = 1 << iota // grows, or becomes true or non-nil
	down                        // shrinks, or becomes false, nil or zero
	absolute                    // is given a constant, whatever it was
	several                     // changes by more than one unit

	either = up | down
)

func (c change) reversed() change { return c&^either | c&up<<1 | c&down>>1 }

func (c change) direction() change { return c & either }

// isDirected reports whether c goes one way only.
func (c change) isDirected() bool { return c.direction() == up || c.direction() == down }

// A variable is shared state, known by its access path less the elements: all
// the elements of a slice or a map count as one with it.
type variable load.Path

// covers reports whether a write to v may change w, which is v or a part of it.
func (v variable) covers(w variable) bool {
	for n := len(w.Fields); n >= 0; n-- {
		if v.mayAlias(variable{w.Root, w.Fields[:n]}) {
			return true
		}
	}
	return false
}

// mayAlias reports whether v and w may be one variable. Two functions reach an
// object by different paths, so paths are compared from their ends, and differ
// only where they take different fields of one struct.
func (v variable) mayAlias(w variable) bool {
	if len(v.Fields) == 0 || len(w.Fields) == 0 {
		bothBare := len(v.Fields) == len(w.Fields) && v.Root != nil && w.Root != nil
		return bothBare && (v.Root == w.Root || v.mayPointTo(w) || w.mayPointTo(v))
	}
	i, j := len(v.Fields)-1, len(w.Fields)-1
	if v.Fields[i] != w.Fields[j] {
		return false
	}
	for i >= 0 && j >= 0 && v.Fields[i] == w.Fields[j] {
		i, j = i-1, j-1
	}
	return i < 0 || j < 0 || v.owner(i) == "" || v.owner(i) != w.owner(j)
}

// mayPointTo reports whether v is a parameter such as count *int, whose
// argument is not known, and w a variable of the type that it points to.
func (v variable) mayPointTo(w variable) bool {
	if v.Root.Kind() != types.ParamVar || isBasic(v.Root.Type()) {
		return false
	}
	// Two parameters of one function are there to be different.
	if w.Root.Kind() == types.ParamVar && w.Root.Parent() == v.Root.Parent() {
		return false
	}
	return types.Identical(load.Deref(v.Root.Type()), load.Deref(w.Root.Type()))
}

// owner names the type that has the ith field, or is "".
func (v variable) owner(i int) string {
	holder := v.Root
	if i > 0 {
		holder = v.Fields[i-1]
	}
	if holder == nil {
		return ""
	}
	path, name := idioms.TypeName(holder.Type())
	return path + name
}

// variable returns the shared variable that e stands for. It reports false for
// one that is private to a call, and for a part of another object of the type
// that holds the lock: with a.mu held, b.n is not the n in question.
func (g *graph) variable(a *activation, e ast.Expr) (variable, bool) {
	p := a.path(e)
	v := variable{p.Root, slices.DeleteFunc(slices.Clone(p.Fields), func(f *types.Var) bool { return f == nil })}
	if len(v.Fields) == 0 {
		return v, v.Root != nil && a.isShared(v.Root)
	}
	return v, !g.lock.isOfAnother(p)
}

// isShared reports whether other goroutines may change v itself, or what it refers to.
func (a *activation) isShared(v *types.Var) bool {
	if v.Kind() == types.PackageVar {
		return true
	}
	for a.binder != nil && !load.ContainsPos(a.fn.Top().Node, v.Pos()) {
		a = a.binder
	}
	if v.Kind() != types.LocalVar && !isBasic(v.Type()) || a.fn.IsAddressed(v) {
		return true
	}
	return a.fn.IsCaptured(v) && (!isBasic(v.Type()) || slices.ContainsFunc(a.fn.Assignments(v), func(set load.Assignment) bool {
		// A loop's own variable is a new one in each round.
		_, inHeader := a.fn.Parent(set.Node).(*ast.ForStmt)
		return !inHeader && !load.ContainsPos(set.Node, v.Pos())
	}))
}

func isBasic(t types.Type) bool {
	_, ok := t.Underlying().(*types.Basic)
	return ok
}

func isSlice(t types.Type) bool {
	if t == nil {
		return false
	}
	_, ok := t.Underlying().(*types.Slice)
	return ok
}

type write struct {
	variable
	change change
}

// Effects are writes to shared variables.
type Effects []write

// on returns all that e does to v.
func (e Effects) on(v variable) (c change) {
	for _, w := range e {
		if w.covers(v) {
			c |= w.change
		}
	}
	return c
}

// effects returns the writes of the steps.
func (g *graph) effects(steps ...*step) (e Effects) {
	for _, s := range distinct(steps) {
		if s.kind != assign || s.change == 0 || s.expr == nil {
			continue
		}
		if v, shared := g.variable(s.in, s.expr); shared {
			e = append(e, write{v, s.change})
		}
	}
	return e
}

// truthOf tells whether e is zero, where that is plain from e alone.
func truthOf(fn *load.Func, e ast.Expr) truth {
	e = ast.Unparen(e)
	switch value := fn.Types[e]; {
	case value.IsNil():
		return zero
	case value.Value != nil:
		if slices.Contains([]string{"0", "false", `""`}, value.Value.ExactString()) {
			return zero
		}
		return nonZero
	}
	if address, ok := e.(*ast.UnaryExpr); ok && address.Op == token.AND {
		return nonZero
	}
	// An error that a package declares, such as io.EOF.
	if p := fn.Path(e); p.Root != nil && p.Fields == nil && p.Root.Kind() == types.PackageVar && types.IsInterface(p.Root.Type()) {
		return nonZero
	}
	return unknown
}

func isConstant(fn *load.Func, e ast.Expr) bool {
	literal, ok := ast.Unparen(e).(*ast.CompositeLit)
	return ok && len(literal.Elts) == 0 || fn.Types[e].Value != nil || fn.Types[e].IsNil()
}

// updated returns the change of x += amount and the like. A nil amount is 1.
func updated(fn *load.Func, operator token.Token, amount ast.Expr) change {
	c := either
	switch operator {
	case token.INC, token.ADD, token.ADD_ASSIGN:
		c = up
	case token.DEC, token.SUB, token.SUB_ASSIGN:
		c = down
	}
	if amount == nil || c == either {
		return c
	}
	size := fn.Types[amount].Value
	if size == nil || size.Kind() != constant.Int {
		if negated, ok := ast.Unparen(amount).(*ast.UnaryExpr); ok && negated.Op == token.SUB {
			c = c.reversed()
		}
		return c | several
	}
	if constant.Sign(size) < 0 {
		c = c.reversed()
	}
	if constant.BitLen(size) > 1 {
		c |= several
	}
	return c
}

// assigned returns the change that an assignment of value makes to target.
func assigned(fn *load.Func, target ast.Expr, operator token.Token, value ast.Expr) change {
	if operator != token.ASSIGN {
		return updated(fn, operator, value)
	}
	switch value := ast.Unparen(value).(type) {
	case *ast.BinaryExpr:
		if fn.Path(value.X).Equal(fn.Path(target)) {
			return updated(fn, value.Op, value.Y)
		}
	case *ast.SliceExpr:
		if value.High != nil && truthOf(fn, value.High) == zero {
			return down | absolute
		}
		return down
	case *ast.CallExpr:
		return resliced(fn, value)
	case *ast.UnaryExpr:
		if value.Op == token.AND {
			return up
		}
	}
	switch {
	case truthOf(fn, value) == zero:
		return down | absolute
	case isConstant(fn, value) && isCondition(fn, value):
		return up | absolute
	case isConstant(fn, value):
		return either | absolute
	}
	return either
}

// resliced returns the change of s = f(s, ...).
func resliced(fn *load.Func, c *ast.CallExpr) change {
	switch op := fn.Op(c); {
	case op == idioms.Shrink && isSlice(fn.TypeOf(c)):
		return down
	case op != idioms.Grow || !isSlice(fn.TypeOf(c)) || len(c.Args) == 0:
		return either
	}
	if _, cut := c.Args[0].(*ast.SliceExpr); cut && c.Ellipsis.IsValid() {
		return down // append(s[:i], s[i+1:]...)
	}
	if c.Ellipsis.IsValid() || len(c.Args) > 2 && fn.Types[c.Fun].IsBuiltin() {
		return up | several
	}
	return up
}

// called returns the change that a known function makes to its operand, or 0.
func called(fn *load.Func, c *ast.CallExpr, op idioms.Op) change {
	operand := fn.Operand(c)
	if operand == nil || isSlice(fn.TypeOf(operand)) {
		return 0 // a slice changes when the result is assigned
	}
	switch {
	case op == idioms.Grow:
		return up
	case op == idioms.Shrink:
		return down
	case op == idioms.Clear:
		return down | absolute
	case op == idioms.Close:
		return up | absolute
	case len(c.Args) == 0:
		return 0
	case op == idioms.AtomicAdd:
		return updated(fn, token.ADD, c.Args[len(c.Args)-1])
	case op == idioms.AtomicStore, op == idioms.AtomicSwap:
		return assigned(fn, operand, token.ASSIGN, c.Args[len(c.Args)-1])
	}
	return 0
}
