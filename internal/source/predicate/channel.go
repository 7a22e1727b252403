package predicate

import (
	"cmp"
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A TrySend describes a send in a select that has a default.
type TrySend struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Empty says that the message carries nothing but the fact of its sending.
	Empty bool
	// Handled says that after a failure the sender tries again, or does more than count or log.
	Handled bool
}

// TrySend describes the non-blocking send at s.
func (r *Reader) TrySend(s *trace.Stack) TrySend {
	return memo(r, question{"try send", s, nil}, func() TrySend {
		g, at := r.locate(s, sends)
		if g == nil {
			return TrySend{}
		}
		sent := slices.IndexFunc(at.cases, func(c *ast.CommClause) bool { _, ok := c.Comm.(*ast.SendStmt); return ok })
		if sent < 0 {
			return TrySend{}
		}
		message, next := at.cases[sent].Comm.(*ast.SendStmt).Value, g.next(at)
		endsRound := func(s *step) bool { return s.kind == backEdge && s.in == at.in || at.in.isLeftBy(s) }
		success, failure := g.reach(next[sent:sent+1], endsRound), g.reach(next[len(next)-1:], endsRound)
		handled := failure.any(func(s *step) bool {
			return isRemedy(s, at.in) && !success.any(func(other *step) bool {
				return other.place == s.place || other.kind == backEdge && other.syntax == s.syntax
			})
		})
		return TrySend{Known: true, Empty: isConstant(at.in.fn, message) || isEmptyStruct(at.in.fn.TypeOf(message)), Handled: handled}
	})
}

func isEmptyStruct(t types.Type) bool {
	return t != nil && types.Identical(t.Underlying(), types.NewStruct(nil, nil))
}

// isRemedy reports whether s, in the sender or in what that calls, makes up for a failed send.
func isRemedy(s *step, sender *activation) bool {
	switch s.kind {
	case spawn, send, receive, choice:
		return true
	case backEdge:
		return s.in == sender
	case assign:
		return s.in == sender && s.change != 0 && s.change != up
	}
	return s.op == idioms.Sleep || s.op == idioms.Yield
}

// receivedFrom returns the channel that a case receives from, or nil.
func receivedFrom(clause *ast.CommClause) ast.Expr {
	if receive, ok := load.Communication(clause).(*ast.UnaryExpr); ok {
		return receive.X
	}
	return nil
}

// isTimer reports whether a channel carries the time, as those of timers do.
func isTimer(fn *load.Func, channel ast.Expr) bool {
	if !load.IsChannel(fn.TypeOf(channel)) {
		return false
	}
	path, name := idioms.TypeName(fn.TypeOf(channel).Underlying().(*types.Chan).Elem())
	return path == "time" && name == "Time"
}

// isDone reports whether a channel is a context's.
func isDone(fn *load.Func, channel ast.Expr) bool {
	if value := fn.Value(fn.Var(channel)); value != nil {
		channel = value
	}
	c, ok := ast.Unparen(channel).(*ast.CallExpr)
	return ok && fn.Op(c) == idioms.ContextDone
}

// isLentSignal reports whether a channel is like a context's: a call returns it, it
// carries nothing, and only its owner can close it.
func isLentSignal(fn *load.Func, channel ast.Expr) bool {
	if _, called := ast.Unparen(channel).(*ast.CallExpr); !called || !load.IsChannel(fn.TypeOf(channel)) {
		return false
	}
	t := fn.TypeOf(channel).Underlying().(*types.Chan)
	return t.Dir() == types.RecvOnly && isEmptyStruct(t.Elem())
}

// AwaitsTime reports whether the receive or select at s is on a channel that carries the time.
// notNil of its channels were not nil. If any was, one in a variable does not count: that
// is how a select turns its timer off.
func (r *Reader) AwaitsTime(s *trace.Stack, notNil int) bool {
	return memo(r, question{"awaits time", s, notNil}, func() bool {
		frames := r.frames(s, receives)
		if len(frames) == 0 {
			return false
		}
		switch n := frames[0].at.syntax.(type) {
		case *ast.RangeStmt:
			return isTimer(frames[0].fn, n.X)
		case *ast.UnaryExpr:
			return isTimer(frames[0].fn, n.X)
		}
		fn, cases := frames[0].fn, frames[0].at.cases
		return slices.ContainsFunc(cases, func(c *ast.CommClause) bool {
			_, isVariable := receivedFrom(c).(*ast.Ident)
			return isTimer(fn, receivedFrom(c)) && (!isVariable || notNil == len(cases))
		})
	})
}

// TestsLength reports whether the send or receive at s is made only after a test of
// its channel's length, which is meant to keep it from blocking.
func (r *Reader) TestsLength(s *trace.Stack) bool {
	return memo(r, question{name: "tests length", stack: s}, func() bool {
		g, at := r.locate(s, func(in *instruction) bool { return in.kind == receive || in.kind == send })
		if g == nil {
			return false
		}
		g.flat = true
		fn := at.in.fn
		var channel ast.Expr
		switch n := at.syntax.(type) {
		case *ast.UnaryExpr:
			channel = n.X
		case *ast.SendStmt:
			channel = n.Chan
		default:
			return false
		}
		return slices.ContainsFunc(g.approach(g.entry(at.in), at, at.in.isLeftBy).guards, func(test guard) bool {
			if test.in != at.in || !test.isOpenTest() {
				return false
			}
			for n := range load.Walk(test.expr) {
				if c, ok := n.(*ast.CallExpr); ok && fn.Op(c) == idioms.Len && types.ExprString(fn.Operand(c)) == types.ExprString(channel) {
					return true
				}
			}
			return false
		})
	})
}

// TimesOut reports whether the select at s gives up when its timer fires, and
// does not take that as the cue to look again.
func (r *Reader) TimesOut(s *trace.Stack) bool {
	return memo(r, question{"times out", s, nil}, func() bool {
		g, at := r.locate(s, receives)
		if g == nil {
			return false
		}
		for i, clause := range at.cases {
			if isTimer(at.in.fn, receivedFrom(clause)) && !g.reach(g.next(at)[i:i+1], at.in.isLeftBy).has(at) {
				return true
			}
		}
		return false
	})
}

// Retries reports whether the goroutine repeats the try at s, a call or a send,
// until it succeeds: whether the outcome decides on leaving the loop around it.
// One that skips some work on failure does not. It is unknown without the source.
func (r *Reader) Retries(s *trace.Stack) (retries, known bool) {
	answer := memo(r, question{"retries", s, nil}, func() [2]bool {
		g, at := r.locate(s, func(in *instruction) bool { return in.kind == choice || in.kind == call && in.op != idioms.Sleep })
		if g == nil || len(at.loops()) == 0 {
			return [2]bool{false, g != nil}
		}
		l := at.loops()[0]
		exits := func(from []*step) map[place]bool {
			found := map[place]bool{}
			round := g.reach(from, func(s *step) bool { return s == at || !l.contains(s) })
			for _, s := range round.steps {
				if !l.contains(s) {
					for _, last := range round.predecessors(s) {
						found[last.place] = true
					}
					found[s.place] = true
				}
			}
			return found
		}
		one, other := g.next(at)[:1], g.next(at)[len(g.next(at))-1:]
		if at.kind == call {
			one, other = g.returned(at, zero), g.returned(at, nonZero)
		}
		return [2]bool{!maps.Equal(exits(one), exits(other)), true}
	})
	return answer[0], answer[1]
}

// Stop reports whether the goroutine that waits at s is an idle worker that
// something could stop. A worker waits in a loop, or in the goroutine's own
// function. how names the function that would stop it, or is "" for a context or a message.
func (r *Reader) Stop(s *trace.Stack) (how string, ok bool) {
	g, at := r.locate(s, func(in *instruction) bool { return receives(in) || in.op == idioms.CondWait })
	if g == nil {
		return "", false
	}
	loops := len(at.loops())
	if waits(at) {
		loops-- // its own
	}
	if loops <= 0 && at.in.caller != nil {
		return "", false
	}
	find := func(e ast.Expr, op idioms.Op) string { return r.files.FindUser(at.in.fn, e, at.in.stack, op) }
	switch n := at.syntax.(type) {
	case *ast.CallExpr:
		how = find(at.expr, idioms.Broadcast)
	case *ast.RangeStmt:
		how = find(n.X, idioms.Close)
	case *ast.UnaryExpr:
		if how = find(n.X, idioms.Close); isDone(at.in.fn, n.X) {
			return "", true
		}
	}
	for i, clause := range at.cases {
		channel := receivedFrom(clause)
		// A case stops the worker if it never waits again, or if it can see that its channel is closed.
		ends := !g.reach(g.next(at)[i:i+1], at.in.isLeftBy).has(at)
		assignment, _ := clause.Comm.(*ast.AssignStmt)
		ok = ok || hasStopMessage(at.in.fn, clause)
		if channel == nil || !ends && (assignment == nil || len(assignment.Lhs) < 2) {
			continue
		}
		if how = cmp.Or(how, find(channel, idioms.Close)); ends && how == "" {
			how = find(channel, idioms.Send)
		}
		ok = ok || isDone(at.in.fn, channel) || isLentSignal(at.in.fn, channel)
	}
	return how, ok || how != ""
}

// hasStopMessage reports whether a case looks at the message that it receives, and
// leaves its loop for some message.
func hasStopMessage(fn *load.Func, clause *ast.CommClause) bool {
	received, keepsMessage := clause.Comm.(*ast.AssignStmt)
	if !keepsMessage {
		return false
	}
	for _, stmt := range clause.Body {
		var branches []ast.Stmt
		switch stmt := stmt.(type) {
		case *ast.TypeSwitchStmt:
			branches = stmt.Body.List
		case *ast.SwitchStmt:
			branches = stmt.Body.List
		case *ast.IfStmt:
			if message := fn.Var(received.Lhs[0]); message != nil && mentions(fn, stmt.Cond, message) {
				branches = []ast.Stmt{&ast.CaseClause{Body: stmt.Body.List}}
			}
		}
		if slices.ContainsFunc(branches, func(c ast.Stmt) bool { return slices.ContainsFunc(c.(*ast.CaseClause).Body, leavesLoop) }) {
			return true
		}
	}
	return false
}

func mentions(fn *load.Func, e ast.Expr, v *types.Var) bool {
	for n := range load.Walk(e) {
		if name, ok := n.(*ast.Ident); ok && fn.Var(name) == v {
			return true
		}
	}
	return false
}

// leavesLoop reports whether a statement in a select leaves the loop around it.
func leavesLoop(s ast.Stmt) bool {
	jump, jumps := s.(*ast.BranchStmt)
	_, returns := s.(*ast.ReturnStmt)
	return returns || jumps && jump.Label != nil && jump.Tok != token.CONTINUE
}
