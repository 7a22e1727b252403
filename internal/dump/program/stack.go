package program

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// A Stack is the frames of a goroutine, matched to the source.
type Stack struct {
	p       *Program
	frames  []trace.Frame // innermost first
	created trace.Frame
	// calls has an entry for each frame that was looked at.
	calls []*activation
	// elided is the index of the first frame after a gap, or 0.
	elided int
	// awaited is the lock or the condition that the goroutine is blocked on.
	awaited *Object
}

// An activation is one call of a function. fn is nil if its source is not at hand.
type activation struct {
	fn *load.Func
	// operation is what it is doing, if that can be told from its line.
	operation ast.Node
	at        position
}

// Stack returns the stack of the given frames, innermost first, of a goroutine
// that was started at created. If elided is not 0, frames are missing before that index.
func (p *Program) Stack(frames []trace.Frame, created trace.Frame, elided int) *Stack {
	s := &Stack{p: p, frames: frames, created: created, calls: make([]*activation, len(frames)), elided: elided}
	for _, f := range frames {
		if f.Origin == trace.OriginUser {
			p.funcOf(f) // so that its package is among those searched
		}
	}
	return s
}

func packageOf(f trace.Frame) string { return traceback.Frame{Function: f.Function}.Package() }

// isRead reports whether frame i is code that can hold a lock of interest.
func (s *Stack) isRead(i int) bool {
	f := s.frames[i]
	return f.Origin == trace.OriginUser || f.Origin == trace.OriginStd && s.p.stdLocks[packageOf(f)]
}

func (s *Stack) activation(i int) *activation {
	if s.calls[i] != nil {
		return s.calls[i]
	}
	if !s.isRead(i) {
		return new(activation)
	}
	f := s.frames[i]
	a := &activation{fn: s.p.funcOf(f)}
	if s.calls[i] = a; a.fn == nil {
		return a
	}
	if i > 0 && !isRuntime(s.frames[i-1]) && i != s.elided {
		calls := source.CallsOf(a.fn.File, a.fn.Node, f.Line, s.frames[i-1].Function)
		if len(calls) == 0 { // as in the standard library of another version of Go
			a.fn = nil
			return a
		}
		a.operation = s.callOf(a.fn, calls, i-1)
	}
	a.place(f.Line)
	return a
}

func (a *activation) place(line int) {
	if a.operation == nil || deferring(a.fn, a.operation) != nil {
		a.at = positionOfLine(a.fn, line)
	} else {
		a.at = positionOf(a.fn, a.operation)
	}
}

func isRuntime(f trace.Frame) bool { return strings.HasPrefix(f.Function, "runtime.") }

// callOf returns the one of the calls that made frame number inner, or nil.
func (s *Stack) callOf(fn *load.Func, calls []ast.Node, inner int) ast.Node {
	if len(calls) > 1 && s.isRead(inner) {
		calls = slices.DeleteFunc(calls, func(n ast.Node) bool {
			c, ok := n.(*ast.CallExpr)
			return ok && fn.Callee(c) != nil && fn.Callee(c) != s.p.funcOf(s.frames[inner])
		})
	}
	// A deferred call on its own line is listed twice if that line returns.
	if calls = slices.Compact(calls); len(calls) == 1 {
		return calls[0]
	}
	return nil
}

// An Object is a synchronizer, as one stack refers to it.
type Object struct {
	Class *Class
	term  term
}

// Same reports whether the source shows that two objects of one stack are one.
func (o *Object) Same(other *Object) bool { return o.term.same(other.term) }

// Differs reports whether two objects of one stack are reached in different ways
// from one call, as a.mu and b.mu are, or are elements of a collection.
func (o *Object) Differs(other *Object) bool {
	return !o.Same(other) && (o.term.frame == other.term.frame || !o.term.fixed || !other.term.fixed)
}

// A term is an access path whose root is a variable of one call.
type term struct {
	ref
	// frame is the call's index, or -1 if the variable is not of a call on the stack.
	frame int
	// fixed says that the path leads to the same object whenever it is followed.
	fixed bool
}

func (t term) same(u term) bool {
	return t.fixed && u.fixed && t.frame == u.frame && t.path.Equal(u.path)
}

func (s *Stack) object(i int, r ref) *Object {
	t := s.resolve(i, r)
	s.p.classOf(r) // the callee's name for it may be the better one
	return &Object{Class: s.p.classOf(t.ref), term: t}
}

// resolve follows the root of r, in frame i, out through the calls that passed it in.
func (s *Stack) resolve(i int, r ref) term {
	t := term{ref: r, frame: -1, fixed: true}
	for {
		root := t.path.Root
		t.fixed = t.fixed && root != nil && !slices.Contains(t.path.Fields, nil)
		if root == nil || root.Kind() == types.PackageVar {
			return t
		}
		fn := s.activation(i).fn
		t.fixed = t.fixed && isAssignedOnce(fn, root)
		if i = s.declaring(i, root); i < 0 {
			return t
		}
		fn = s.activation(i).fn
		argument, c := s.argument(i, root)
		if argument == nil || len(fn.Assignments(root)) > 0 {
			t.frame = i
			return t
		}
		passed := s.p.refOfArgument(s.activation(i+1).fn, c, argument)
		if passed.path.Root == nil && len(t.path.Fields) > 0 || isCopy(root) {
			t.frame = i
			return t
		}
		t.ref, i = t.through(passed), i+1
	}
}

func isCopy(param *types.Var) bool { return hasUnderlying[*types.Struct](param.Type()) }

func isAssignedOnce(fn *load.Func, v *types.Var) bool {
	n := len(fn.Assignments(v))
	return n == 0 || v.Kind() == types.LocalVar && (n == 1 || fn.Value(v) != nil)
}

// declaring returns the frame, from i outwards, of the function that declares
// v, or -1. A literal's variable may be of a function around it.
func (s *Stack) declaring(i int, v *types.Var) int {
	owner := s.activation(i).fn
	for owner != nil && (v.Pos() < owner.Node.Pos() || v.Pos() >= owner.Node.End()) {
		owner = owner.Outer
	}
	for ; owner != nil && i < len(s.frames); i++ {
		if s.activation(i).fn == owner && !isLoopBody(s.frames[i]) {
			return i
		}
	}
	return -1
}

// isLoopBody recognises the body of a range over a function, which has a frame of its own.
func isLoopBody(f trace.Frame) bool {
	return strings.HasSuffix(strings.TrimRight(f.Function, "0123456789"), "-range")
}

// argument returns what the caller of frame i passed for the parameter v, and its call.
func (s *Stack) argument(i int, v *types.Var) (ast.Expr, *ast.CallExpr) {
	if i+1 == len(s.frames) {
		return nil, nil
	}
	caller, callee := s.activation(i+1), s.activation(i).fn
	c, ok := caller.operation.(*ast.CallExpr)
	if !ok {
		return nil, nil
	}
	if selector, ok := ast.Unparen(c.Fun).(*ast.SelectorExpr); ok {
		if selection := caller.fn.Selections[selector]; selection != nil && selection.Kind() == types.MethodExpr {
			return nil, nil
		}
	}
	return caller.fn.Argument(c, callee, v), c
}

// A Case is one thing that a blocked goroutine waits for.
type Case struct {
	Verb Verb
	*Object
}

// Blocked returns what frame i is blocked on: one case, or those of a select.
// The verb is what the dump says, or 0 for an operation on some channel. It
// returns the verb that the source says, which is 0 if the line has no such operation.
func (s *Stack) Blocked(i int, verb Verb) (Verb, []Case) {
	if verb == Lock && s.frames[i].Origin == trace.OriginStd {
		s.p.stdLocks[packageOf(s.frames[i])] = true
	}
	a := s.activation(i)
	if a.fn == nil {
		return 0, nil
	}
	if verb == Lock || verb == CondWait || verb == GroupWait {
		return s.blockedInCall(i, verb)
	}
	for _, n := range a.fn.File.Operations(a.fn.Node, s.frames[i].Line) {
		found, cases := s.channelCases(i, n)
		// The compiler turns a select with one case into that case.
		if found != 0 && (verb == 0 || verb == found || found == Select && len(cases) == 1) {
			a.operation = n
			a.place(s.frames[i].Line)
			return found, cases
		}
	}
	return 0, nil
}

func (s *Stack) blockedInCall(i int, verb Verb) (Verb, []Case) {
	a := s.activation(i)
	c, _ := a.operation.(*ast.CallExpr)
	if c == nil {
		return 0, nil
	}
	op := a.fn.Op(c)
	if !canBlock(op) || a.fn.Operand(c) == nil {
		return 0, nil
	}
	r := s.p.refOf(a.fn, a.fn.Operand(c))
	s.awaited = s.object(i, r)
	awaited := s.awaited
	if op == idioms.CondWait {
		s.awaited = &Object{Class: s.p.classOf(ref{value: lockOf{awaited.term.value}})}
		if verb == Lock { // it has been woken, and wants its lock back
			awaited = s.awaited
		}
	}
	return verb, []Case{{verb, awaited}}
}

func canBlock(op idioms.Op) bool {
	return op.Acquires() || op == idioms.OnceDo || op == idioms.CondWait || op == idioms.GroupWait
}

func (s *Stack) channelCases(i int, n ast.Node) (Verb, []Case) {
	fn := s.activation(i).fn
	one := func(verb Verb, channel ast.Expr) (Verb, []Case) {
		return verb, []Case{{verb, s.object(i, s.p.refOf(fn, channel))}}
	}
	switch n := n.(type) {
	case *ast.SendStmt:
		return one(Send, n.Chan)
	case *ast.UnaryExpr:
		if n.Op == token.ARROW {
			return one(Receive, n.X)
		}
	case *ast.RangeStmt:
		if isChan(fn.TypeOf(n.X)) {
			return one(Receive, n.X)
		}
	case *ast.ExprStmt:
		return s.channelCases(i, ast.Unparen(n.X))
	case *ast.AssignStmt:
		return s.channelCases(i, ast.Unparen(n.Rhs[0]))
	case *ast.SelectStmt:
		var all []Case
		for _, clause := range n.Body.List {
			comm := clause.(*ast.CommClause).Comm
			if comm == nil {
				return 0, nil // with a default it cannot block
			}
			_, cases := s.channelCases(i, comm)
			all = append(all, cases...)
		}
		return Select, all
	}
	return 0, nil
}

// Operand returns the receiver or first argument of the call that frame i is making, or nil.
func (s *Stack) Operand(i int) *Object {
	a := s.activation(i)
	if c, ok := a.operation.(*ast.CallExpr); ok && a.fn.Op(c) != idioms.Unknown && a.fn.Operand(c) != nil {
		return s.object(i, s.p.refOf(a.fn, a.fn.Operand(c)))
	}
	return nil
}

// Pool returns the connection pool of package database/sql, for a goroutine that waits in it.
func (s *Stack) Pool() *Object { return &Object{Class: s.p.classOf(ref{value: connectionPool})} }

// HasSource reports whether the source of every frame of the user's is at hand.
func (s *Stack) HasSource() bool {
	for i, f := range s.frames {
		if f.Origin == trace.OriginUser && s.activation(i).fn == nil {
			return false
		}
	}
	return true
}
