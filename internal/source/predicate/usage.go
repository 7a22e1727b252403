package predicate

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// ask answers a question about the operation at s, or returns false if it is not found.
func (r *Reader) ask(q question, wanted func(*instruction) bool, answer func(*graph, *step) bool) bool {
	return memo(r, q, func() bool {
		g, at := r.locate(q.stack, wanted)
		return g != nil && answer(g, at)
	})
}

// SkipsUnlock reports whether the function that locks at s unlocks on its main
// path, but has another way to return that neither unlocks nor hands the lock on.
func (r *Reader) SkipsUnlock(s *trace.Stack) bool {
	return r.ask(question{"skips unlock", s, nil}, calls(idioms.Lock, idioms.RLock), func(g *graph, taken *step) bool {
		g.setLock(taken)
		held := g.reach(g.next(taken), func(s *step) bool { return g.releases(s) || s.kind == spawn || taken.in.isLeftBy(s) })
		return held.any(taken.in.isLeftBy) && held.any(func(s *step) bool { return g.releases(s) && isMain(s, taken) })
	})
}

// DefersUnlock reports whether the Unlock for the Lock at s is deferred.
func (r *Reader) DefersUnlock(s *trace.Stack) bool {
	return r.ask(question{"defers unlock", s, nil}, acquires, func(g *graph, taken *step) bool {
		g.setLock(taken)
		return g.reach(g.acquired(taken), g.releases).any(func(s *step) bool {
			for a, in := s.in, s.instruction; g.releases(s) && a != nil; a, in = a.caller, a.site {
				if _, deferred := a.fn.Parent(in.syntax).(*ast.DeferStmt); deferred {
					return true
				}
			}
			return false
		})
	})
}

// Unshared reports whether the lock taken at s is part of an object that is still
// being constructed: a function on the stack, which is no test, made the object,
// and has started no goroutine since.
func (r *Reader) Unshared(s *trace.Stack) bool {
	return r.ask(question{"unshared", s, nil}, acquires, func(g *graph, taken *step) bool {
		p := taken.in.path(taken.expr)
		if p.Root == nil || p.Root.Kind() != types.LocalVar || slices.ContainsFunc(p.Fields[:max(len(p.Fields)-1, 0)], isIndirect) {
			return false
		}
		maker := taken.in
		for maker != nil && !load.ContainsPos(maker.fn.Node, p.Root.Pos()) {
			maker = maker.caller
		}
		if maker == nil || isTest(maker.fn.Top()) || !g.isNew(maker, p.Root) {
			return false
		}
		return !g.reach(g.entry(maker), func(s *step) bool { return s == taken || maker.isLeftBy(s) }).leadingTo(taken).any(startsGoroutine)
	})
}

// isIndirect reports whether a part of a path leads out of the value that it starts at.
func isIndirect(v *types.Var) bool {
	if v == nil {
		return true
	}
	_, isStruct := v.Type().Underlying().(*types.Struct)
	return !isStruct
}

func startsGoroutine(s *step) bool {
	_, isGo := s.syntax.(*ast.GoStmt)
	return isGo || s.op == idioms.GroupGo || s.op == idioms.AfterFunc
}

// isNew reports whether a local variable holds an object that a made, or had made.
func (g *graph) isNew(a *activation, v *types.Var) bool {
	if v == nil || v.Kind() != types.LocalVar {
		return false
	}
	return !isIndirect(v) || g.allocates(a, a.fn.Value(v))
}

func (g *graph) allocates(a *activation, e ast.Expr) bool {
	switch e := ast.Unparen(e).(type) {
	case *ast.UnaryExpr:
		_, isLiteral := e.X.(*ast.CompositeLit)
		return isLiteral
	case *ast.Ident:
		v := a.fn.Var(e)
		_, isAlias := a.fn.Value(v).(*ast.Ident)
		return !isAlias && g.isNew(a, v)
	case *ast.CallExpr:
		callee := g.inlined(a, e)
		if callee == nil {
			return a.fn.Types[e.Fun].IsBuiltin()
		}
		for n := range load.Walk(callee.fn.Body) {
			if ret, ok := n.(*ast.ReturnStmt); ok && (len(ret.Results) == 0 || !isConstant(callee.fn, ret.Results[0]) && !g.allocates(callee, ret.Results[0])) {
				return false
			}
		}
		return true
	}
	return false
}

// CopiedParameter returns the name of the receiver or parameter, passed by value,
// that holds the lock or WaitGroup used at s. It returns "" if there is none, or
// if the function may share its copy with other goroutines.
func (r *Reader) CopiedParameter(s *trace.Stack) string {
	return memo(r, question{"copied", s, nil}, func() string {
		// This is asked of every lock, and most are ruled out with no types checked.
		if at, _ := source.Operator(s); at == nil || !takesValue(r.files.Syntax(at.Frame)) {
			return ""
		}
		frames := r.frames(s, calls(idioms.Lock, idioms.RLock, idioms.GroupAdd, idioms.GroupDone))
		if len(frames) == 0 {
			return ""
		}
		fn := frames[0].fn
		p := fn.Path(frames[0].at.expr)
		receiver, params := fn.Params()
		if p.Root == nil || p.Root != receiver && !slices.Contains(params, p.Root) || len(fn.Assignments(p.Root)) > 0 {
			return ""
		}
		if isIndirect(p.Root) || slices.ContainsFunc(p.Fields, isIndirect) {
			return ""
		}
		for n := range load.Walk(fn.Body) {
			c, isCall := n.(*ast.CallExpr)
			if _, starts := n.(*ast.GoStmt); starts || isCall && (fn.Op(c) == idioms.GroupGo || len(c.Args) > 0 && fn.Around(c.Args[len(c.Args)-1]) != fn) {
				return ""
			}
		}
		return p.Root.Name()
	})
}

// takesValue reports whether a function has a receiver or parameter that is
// named, may be a struct, and is selected from.
func takesValue(function ast.Node) bool {
	if function == nil {
		return false
	}
	values := map[string]bool{}
	for n := range ast.Preorder(function) {
		switch n := n.(type) {
		case *ast.Field:
			_, isPointer := n.Type.(*ast.StarExpr)
			for _, name := range n.Names {
				values[name.Name] = values[name.Name] || !isPointer
			}
		case *ast.SelectorExpr:
			if x, ok := n.X.(*ast.Ident); ok && values[x.Name] {
				return true
			}
		}
	}
	return false
}

// CountsOwnGoroutine reports whether the WaitGroup.Add at s stands for the work
// of the goroutine that makes it: its function always makes it, and always calls
// the matching Done itself.
func (r *Reader) CountsOwnGoroutine(s *trace.Stack) bool {
	return r.ask(question{"counts own", s, nil}, calls(idioms.GroupAdd), func(g *graph, add *step) bool {
		done := func(s *step) bool { return s.op == idioms.GroupDone && s.in.path(s.expr).Equal(add.in.path(add.expr)) }
		always := len(g.approach(g.entry(add.in), add, add.in.isLeftBy).guards) == 0 && len(add.loops()) == 0
		return always && !g.reach(g.next(add), func(s *step) bool { return done(s) || add.in.isLeftBy(s) }).any(add.in.isLeftBy)
	})
}

// MayCallDoneAfter reports whether the goroutine in the WaitGroup.Wait at s may yet call Done.
// That is ruled out only where the Wait is in the goroutine's own function, and all that
// follows it can be read.
func (r *Reader) MayCallDoneAfter(s *trace.Stack) bool {
	return !r.ask(question{"done after", s, nil}, calls(idioms.GroupWait), func(g *graph, wait *step) bool {
		for frame := range wait.in.stack.Caller.Frames() {
			if !strings.HasPrefix(frame.Function, "runtime.") {
				return false
			}
		}
		after := g.reach(g.next(wait), wait.in.isLeftBy)
		return !after.any(func(s *step) bool { return s.op == idioms.GroupDone || g.isOpaque(s) })
	})
}

// mayFollow reports whether a matching step can come before the wanted operation
// at s, in any of its frames. Without the source, one can.
func (r *Reader) mayFollow(q question, wanted func(*instruction) bool, match func(*step) bool) bool {
	return !r.ask(q, wanted, func(g *graph, at *step) bool {
		return !g.reach(g.entry(g.root), func(s *step) bool { return s == at }).leadingTo(at).any(match)
	})
}

// MayPollBefore reports whether the goroutine can come to the WaitGroup.Add at s
// through a loop with no count, in which it could have waited unseen.
func (r *Reader) MayPollBefore(s *trace.Stack) bool {
	return r.mayFollow(question{"polls", s, nil}, calls(idioms.GroupAdd, idioms.GroupGo), func(s *step) bool {
		return slices.ContainsFunc(s.loops(), func(l activeLoop) bool {
			statement, ok := l.statement.(*ast.ForStmt)
			return ok && statement.Init == nil
		})
	})
}

// MayReceiveBefore reports whether the goroutine can receive from a channel on
// its way to the WaitGroup.Wait at s.
func (r *Reader) MayReceiveBefore(s *trace.Stack) bool {
	return r.mayFollow(question{"receives", s, nil}, calls(idioms.GroupWait), func(s *step) bool { return receives(s.instruction) })
}

// Recovers reports whether a panic at s is recovered by the program's own code,
// and not by a test that may have asked for it.
func (r *Reader) Recovers(s *trace.Stack) bool {
	for frame := range s.Frames() {
		if frame.Origin != trace.OriginUser {
			continue
		}
		fn := r.files.Func(frame)
		if fn == nil || fn.Body == nil {
			continue
		}
		if isTest(fn.Top()) {
			return false
		}
		for n := range load.Walk(fn.Body) {
			if deferred, ok := n.(*ast.DeferStmt); ok && callsRecover(r.files.Callee(fn, deferred.Call)) {
				return true
			}
		}
	}
	return false
}

// isTest reports whether a function takes a value of package testing.
func isTest(fn *load.Func) bool {
	return fn.Type != nil && slices.ContainsFunc(fn.Type.Params.List, func(f *ast.Field) bool {
		path, _ := idioms.TypeName(fn.TypeOf(f.Type))
		return path == "testing"
	})
}

func callsRecover(fn *load.Func) bool {
	if fn == nil {
		return false
	}
	for n := range load.Walk(fn.Body) {
		if c, ok := n.(*ast.CallExpr); ok && fn.Op(c) == idioms.Recover {
			return true
		}
	}
	return false
}

// ChangesWithoutLock reports whether the goroutine that notifies at s can have
// changed w's predicate just before, with no lock taken or released since.
func (r *Reader) ChangesWithoutLock(s *trace.Stack, w *Wait) bool {
	return r.ask(question{"changes", s, w}, notifies, func(g *graph, notify *step) bool {
		all := g.reach(g.entry(g.root), func(s *step) bool { return s == notify })
		since := search([]*step{notify}, func(s *step) []*step {
			// Beyond a go statement or a wait, a change is set-up, or is for an earlier notification.
			synchronizes := s.op.Acquires() || s.op.Releases() || s.op == idioms.Sleep || s.kind == spawn || receives(s.instruction)
			if synchronizes || s != notify && g.isOpaque(s) {
				return nil
			}
			return all.predecessors(s)
		})
		cancels := since.any(func(s *step) bool { return s.op == idioms.Cancel || s.op == idioms.Close })
		return w.EnabledBy(g.effects(since.steps...)) || w.Unguarded && cancels
	})
}

// isOpaque reports whether s calls code of the program's that is not read, and so may lock.
func (g *graph) isOpaque(s *step) bool {
	if s.kind != call || s.op != idioms.Unknown || g.callee(s.in, s.instruction) != nil {
		return false
	}
	called, ok := s.in.fn.Called(s.syntax.(*ast.CallExpr)).(*types.Func)
	return !ok || !s.in.fn.File.IsStd(called)
}

// SignalsConditionally reports whether the function that notifies at s does so
// only for some values of w's predicate, as when a queue has just stopped being
// empty, and otherwise changes it in silence.
func (r *Reader) SignalsConditionally(s *trace.Stack, w *Wait) bool {
	return r.ask(question{"conditional", s, w}, notifies, func(g *graph, notify *step) bool {
		ends := func(s *step) bool { return s == notify || notify.in.isLeftBy(s) }
		changes := g.reach(g.entry(notify.in), ends).filter(func(s *step) bool { return w.EnabledBy(g.effects(s)) })
		return g.reach(changes, ends).any(notify.in.isLeftBy) && slices.ContainsFunc(g.approach(g.entry(notify.in), notify, ends).guards, func(test guard) bool {
			return g.tests(test.step).isChangedBy(w.Writes)
		})
	})
}
