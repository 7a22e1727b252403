package predicate

import (
	"go/ast"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A lock tells the operations on one lock from those on others.
type lock struct {
	path load.Path
	// exact says that the lock is released by the path that took it. If not, as
	// after mu.Lock() with cond.L.Unlock(), any lock may be this one.
	exact bool
	// roots are the variables through which the lock and the wait were reached.
	roots []*types.Var
}

// setLock makes the lock that taken acquires the graph's own.
func (g *graph) setLock(taken *step) {
	path := taken.in.path(taken.expr)
	g.lock = lock{path: path, exact: true, roots: append(g.lock.roots, path.Root)}
	g.lock.exact = g.reach(g.next(taken), g.releases).any(g.releases)
}

func (g *graph) releases(s *step) bool { return s.op.Releases() && g.lock.isOperandOf(s) }

func (g *graph) retakes(s *step) bool { return s.op.Acquires() && g.lock.isOperandOf(s) }

func (l lock) isOperandOf(s *step) bool { return !l.exact || s.in.path(s.expr).Equal(l.path) }

// isOfAnother reports whether p starts at another object of the type that has the lock.
func (l lock) isOfAnother(p load.Path) bool {
	if p.Root == nil || l.path.Root == nil || slices.Contains(l.roots, p.Root) {
		return false
	}
	path, name := idioms.TypeName(p.Root.Type())
	lockPath, lockName := idioms.TypeName(l.path.Root.Type())
	return name != "" && name == lockName && path == lockPath
}

// sharesRoot reports whether every goroutine that takes the lock reaches the same v.
func (l lock) sharesRoot(v variable) bool {
	if v.Root == nil || v.Root.Kind() == types.PackageVar || slices.Contains(l.roots, v.Root) {
		return true
	}
	if v.Root.Kind() == types.LocalVar && len(v.Fields) == 0 {
		return true // it is captured
	}
	// Variables that are declared side by side, or passed side by side with a bare lock, belong together.
	return slices.ContainsFunc(l.roots, func(root *types.Var) bool {
		if root == nil || root.Kind() == types.RecvVar {
			return false
		}
		path, _ := idioms.TypeName(root.Type())
		return root.Parent() == v.Root.Parent() && idioms.IsSync(path)
	})
}

// A Section is a critical section: what can happen between a Lock and its Unlock.
type Section struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Writes is what it may change, and MainWrites what it changes outside any
	// branch or loop of its own.
	Writes, MainWrites Effects
	// Notifies says that its function can notify a condition after the Lock.
	Notifies bool
	// Waits says that it can wait on a condition.
	Waits bool

	tests *predicate
}

// Section describes the critical section that begins at the stack lock.
func (r *Reader) Section(lock *trace.Stack) *Section {
	return memo(r, question{"section", lock, nil}, func() *Section {
		g, taken := r.locate(lock, acquires)
		if g == nil {
			return &Section{tests: new(predicate)}
		}
		g.setLock(taken)
		held := g.reach(g.acquired(taken), g.releases)
		s := &Section{Known: true, tests: g.tests(held.steps...), Waits: held.any(waits)}
		for _, step := range distinct(held.steps) {
			for _, w := range g.effects(step) {
				if isMain(step, taken) {
					s.MainWrites = append(s.MainWrites, w)
				}
				if g.repeats(step) {
					w.change |= several
				}
				s.Writes = append(s.Writes, w)
			}
		}
		// The section's function is the one that both locks and unlocks.
		owner, releases := taken.in, held.filter(g.releases)
		for owner.caller != nil && !slices.ContainsFunc(releases, owner.contains) {
			owner = owner.caller
		}
		s.Notifies = g.reach(g.next(taken), owner.isLeftBy).any(func(s *step) bool { return s.op.Notifies() })
		return s
	})
}

func waits(s *step) bool { return s.op == idioms.CondWait }

// acquired returns the steps that follow the taking of a lock, where that succeeded.
func (g *graph) acquired(taken *step) []*step {
	if taken.op == idioms.Lock || taken.op == idioms.RLock {
		return g.next(taken)
	}
	// A try returns true, or a nil error.
	if isCondition(taken.in.fn, taken.syntax.(ast.Expr)) {
		return g.returned(taken, nonZero)
	}
	return g.returned(taken, zero)
}

// returned returns the steps that follow a call with the given result.
func (g *graph) returned(s *step, result truth) []*step {
	return []*step{g.step(s.in, s.next[0], fact{s.syntax, result})}
}

// repeats reports whether s can run again, in its innermost loop, before the lock is given up.
func (g *graph) repeats(s *step) bool {
	loops := s.loops()
	if len(loops) == 0 {
		return false
	}
	round := g.reach(g.next(s), func(next *step) bool { return g.releases(next) || waits(next) || !loops[0].contains(next) })
	return round.any(func(next *step) bool { return next.place == s.place })
}

// isMain reports whether every branch and loop around s is also around start.
func isMain(s, start *step) bool {
	for a, in := s.in, s.instruction; a != nil; a, in = a.caller, a.site {
		for n := range a.fn.Ancestors(in.syntax) {
			switch n.(type) {
			case *ast.IfStmt, *ast.ForStmt, *ast.RangeStmt, *ast.SwitchStmt, *ast.TypeSwitchStmt, *ast.SelectStmt:
				if !load.ContainsPos(n, start.positionIn(a)) {
					return false
				}
			}
		}
	}
	return true
}

// GroupWait describes a wait for an object that a group of goroutines holds
// between them, as the readers of a home-made readers-writer lock do. The
// section at lock took it as the first of the group. The result is Tested if that
// section counts the group's members.
func (r *Reader) GroupWait(lock *trace.Stack) *Wait {
	return memo(r, question{"group", lock, nil}, func() *Wait {
		s := r.Section(lock)
		w := &Wait{Known: s.Known, predicate: new(predicate)}
		for _, count := range s.MainWrites {
			if count.change == up && s.tests.reads(count.variable) {
				w.terms, w.Tested = append(w.terms, term{variable: count.variable, need: down}), true
			}
		}
		return w
	})
}
