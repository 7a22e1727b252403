package program

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/cfg"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/flow"
	"github.com/syncscope/syncscope/internal/source/load"
)

// callDepth is how many levels of finished calls are searched for a lock that
// they took or released on their caller's behalf.
const callDepth = 3

// A lockOp is an acquire or a release that a function has not undone itself.
type lockOp struct {
	ref
	shared bool
	// nested marks a second read lock, inside one that is held.
	nested bool
	// trail leads from the operation out to the function in question.
	trail []step
	// always says that it is done on every path, and that no release can have
	// escaped notice.
	always bool
	// exit is the return that left the lock held, if other returns release it.
	exit *step
}

// A lockState is what a function has done to locks by some position.
type lockState struct {
	held []lockOp
	// released has the locks that it did not take itself.
	released []lockOp
	defers   []*ast.DeferStmt
}

// A lockset is the result of a forward dataflow analysis of one function.
type lockset struct {
	p     *Program
	fn    *load.Func
	depth int
	entry map[*cfg.Block]*lockState
	// exits has the state after each return and its deferred calls, and summary their join.
	exits   []exit
	summary lockState
}

type exit struct {
	at *ast.ReturnStmt
	lockState
}

type locksetKey struct {
	fn    *load.Func
	depth int
}

func (p *Program) locksetOf(fn *load.Func, depth int) *lockset {
	l := p.locksets[locksetKey{fn, depth}]
	if l == nil {
		l = &lockset{p: p, fn: fn, depth: depth}
		p.locksets[locksetKey{fn, depth}] = l
		l.solve()
		l.summarize()
	}
	return l
}

func (l *lockset) solve() {
	start := flow.CFG(l.fn).Blocks[0]
	l.entry = map[*cfg.Block]*lockState{start: {}}
	for queue := []*cfg.Block{start}; len(queue) > 0; queue = queue[1:] {
		block := queue[0]
		after := l.at(position{block, len(block.Nodes)}, nil)
		for i, next := range block.Succs {
			s := after.clone()
			l.branch(s, block, i)
			if l.entry[next] == nil {
				l.entry[next], queue = s, append(queue, next)
			} else if l.entry[next].join(s) {
				queue = append(queue, next)
			}
		}
	}
}

func (l *lockset) summarize() {
	for _, block := range flow.CFG(l.fn).Blocks {
		if last := block.Return(); last != nil && l.entry[block] != nil {
			s := l.at(position{block, len(block.Nodes)}, nil)
			l.runDefers(s, nil)
			l.exits = append(l.exits, exit{last, *s})
		}
	}
	for i, e := range l.exits {
		s := e.clone()
		for j, h := range s.held {
			if h.always && l.isOversight(e, h) {
				s.held[j].exit = &step{l.fn, e.at}
			}
		}
		if i == 0 {
			l.summary = *s
		} else {
			l.summary.join(s)
		}
	}
}

// isOversight reports whether the return e keeps a lock that another path from
// the same acquire releases. It is no oversight to keep it on success alone, as
// a function does that locks for its caller unless it fails.
func (l *lockset) isOversight(e exit, h lockOp) bool {
	acquire := positionOf(l.fn, h.trail[len(h.trail)-1].node)
	released, onSuccess := false, false
	for _, other := range l.exits {
		if indexOfSame(other.held, h) < 0 && acquire.leadsTo(positionOf(l.fn, other.at)) {
			released, onSuccess = true, onSuccess || !l.fails(other.at)
		}
	}
	return released && (onSuccess || l.fails(e.at))
}

// fails reports whether a return ends in false, or in an error that is not plainly nil.
func (l *lockset) fails(r *ast.ReturnStmt) bool {
	results := resultsOf(l.fn)
	if len(r.Results) == 0 || len(results) == 0 {
		return false
	}
	name, _ := ast.Unparen(r.Results[len(r.Results)-1]).(*ast.Ident)
	if t := l.fn.TypeOf(results[len(results)-1].typ); t != nil && types.Identical(t, types.Universe.Lookup("error").Type()) {
		return name == nil || name.Name != "nil"
	}
	return name != nil && name.Name == "false"
}

// at returns the state at a position. If operation is in the node there, the
// calls that come before it in that node are included.
func (l *lockset) at(p position, operation ast.Node) *lockState {
	if l.entry[p.block] == nil {
		return new(lockState)
	}
	s := l.entry[p.block].clone()
	for _, node := range p.block.Nodes[:p.index] {
		l.node(s, node, nil)
	}
	if operation != nil && p.index < len(p.block.Nodes) && load.Contains(p.block.Nodes[p.index], operation) {
		l.node(s, p.block.Nodes[p.index], operation)
	}
	return s
}

// node applies the operations in a node in the order of their evaluation, up to stop.
func (l *lockset) node(s *lockState, node, stop ast.Node) {
	if clause, ok := l.fn.Parent(node).(*ast.CommClause); ok && clause.Comm == node {
		return // it counts in its branch
	}
	var operations []ast.Node
	for n := range load.Walk(node) {
		switch n.(type) {
		case *ast.CallExpr, *ast.SendStmt, *ast.UnaryExpr, *ast.SelectorExpr:
			operations = append(operations, n)
		}
	}
	slices.Reverse(operations) // so that of two with one end, the inner comes first
	slices.SortStableFunc(operations, func(a, b ast.Node) int { return int(a.End() - b.End()) })
	for _, n := range operations {
		if n == stop {
			return
		}
		l.operation(s, n)
	}
}

func (l *lockset) operation(s *lockState, n ast.Node) {
	switch n := n.(type) {
	case *ast.CallExpr:
		switch parent := l.fn.Parent(n).(type) {
		case *ast.DeferStmt:
			if !slices.Contains(s.defers, parent) {
				s.defers = append(s.defers, parent)
			}
		case *ast.GoStmt:
			// The new goroutine takes over what it will release.
			handed := new(lockState)
			l.call(handed, n)
			for _, r := range handed.released {
				l.drop(s, r)
			}
		default:
			l.call(s, n)
		}
	case *ast.SendStmt:
		if op := l.newOp(n, n.Chan); l.p.classOf(op.ref).Semaphore {
			s.acquire(op)
		}
	case *ast.UnaryExpr:
		if _, alone := l.fn.Parent(n).(*ast.ExprStmt); alone && n.Op == token.ARROW {
			if op := l.newOp(n, n.X); l.p.classOf(op.ref).Semaphore {
				l.release(s, op)
			}
		}
	case *ast.SelectorExpr:
		// Anyone may call mu.Unlock once it is a function value.
		if c, called := l.fn.Parent(n).(*ast.CallExpr); (!called || c.Fun != n) && idioms.Of(l.fn.Uses[n.Sel]).Releases() {
			s.doubt()
		}
	}
}

func (l *lockset) newOp(n ast.Node, operand ast.Expr) lockOp {
	return lockOp{ref: l.p.refOf(l.fn, operand), trail: []step{{l.fn, n}}, always: true}
}

func (l *lockset) call(s *lockState, c *ast.CallExpr) {
	op := l.fn.Op(c)
	if op == idioms.Unknown {
		l.otherCall(s, c)
		return
	}
	pooled := op == idioms.Borrow || op == idioms.GiveBack
	if !op.Acquires() && !op.Releases() && !pooled || l.fn.Operand(c) == nil {
		return
	}
	o := l.newOp(c, l.fn.Operand(c))
	o.shared = op == idioms.RLock || op == idioms.TryRLock || op == idioms.RUnlock || !pooled && l.p.flow.isReadSide(o.value)
	switch {
	case op == idioms.Borrow:
		o.value, o.always = connectionPool, false // rows close themselves at their end
		s.acquire(o)
	case op == idioms.GiveBack:
		o.ref = ref{value: connectionPool}
		l.drop(s, o)
	case op.Releases():
		l.release(s, o)
	default:
		o.always = op == idioms.Lock || op == idioms.RLock
		s.acquire(o)
	}
}

// otherCall applies the summary of a function of the program's.
func (l *lockset) otherCall(s *lockState, c *ast.CallExpr) {
	// A function that locks may return the function that unlocks.
	maker := ast.Unparen(c.Fun)
	if assignments := l.fn.Assignments(l.fn.Var(maker)); len(assignments) > 0 {
		maker = assignments[0].Value
	}
	s.held = slices.DeleteFunc(s.held, func(h lockOp) bool { return h.trail[len(h.trail)-1].node == maker })

	if l.depth == 0 || isStd(l.fn, l.fn.Called(c)) && !l.fn.File.Std {
		return
	}
	callee := l.p.files.Callee(l.fn, c)
	if callee == nil || callee.File.Std && callee.File.Syntax.Name.Name != l.fn.File.Syntax.Name.Name {
		return
	}
	summary := l.p.locksetOf(callee, l.depth-1).summary
	lift := func(op lockOp) lockOp {
		if argument := l.fn.Argument(c, callee, op.path.Root); argument != nil {
			op.ref = op.through(l.p.refOfArgument(l.fn, c, argument))
		}
		op.trail = append(slices.Clip(op.trail), step{l.fn, c})
		return op
	}
	for _, r := range summary.released {
		l.release(s, lift(r))
	}
	for _, h := range summary.held {
		// Whatever it returns may release the lock, in a way that is not followed.
		h.always = h.always && len(resultsOf(callee)) == 0
		s.acquire(lift(h))
	}
}

// refOfArgument is refOf, but takes the selector of a method for its receiver.
func (p *Program) refOfArgument(fn *load.Func, c *ast.CallExpr, argument ast.Expr) ref {
	if argument == ast.Unparen(c.Fun) {
		return ref{fn.Path(argument), unknown}.normal()
	}
	return p.refOf(fn, argument)
}

// branch applies what taking successor number i of a block implies.
func (l *lockset) branch(s *lockState, block *cfg.Block, i int) {
	if next := block.Succs[i]; next.Kind == cfg.KindSelectCaseBody {
		if send, ok := next.Stmt.(*ast.CommClause).Comm.(*ast.SendStmt); ok {
			l.operation(s, send)
		}
	}
	if len(block.Succs) != 2 || len(block.Nodes) == 0 {
		return
	}
	condition, _ := block.Nodes[len(block.Nodes)-1].(ast.Expr)
	taken := i == 0
	if not, ok := ast.Unparen(condition).(*ast.UnaryExpr); ok && not.Op == token.NOT {
		condition, taken = not.X, !taken
	}
	try, _ := ast.Unparen(condition).(*ast.CallExpr)
	at := slices.IndexFunc(s.held, func(h lockOp) bool { return h.trail[0].node == ast.Node(try) })
	if at >= 0 && taken {
		s.held[at].always = true
	} else if at >= 0 {
		s.held = slices.Delete(s.held, at, at+1)
	}
}

// runDefers applies the deferred calls that run before the given one, or all.
func (l *lockset) runDefers(s *lockState, until *ast.DeferStmt) {
	slices.SortFunc(s.defers, func(a, b *ast.DeferStmt) int { return int(b.Pos() - a.Pos()) })
	for _, d := range s.defers {
		if d == until {
			return
		}
		l.call(s, d.Call)
	}
}

func (l *lockset) release(s *lockState, r lockOp) {
	if !l.drop(s, r) && indexOfSame(s.released, r) < 0 {
		s.released = append(s.released, r)
	}
}

// drop ends the hold with the same path as r, or else the latest of its class.
func (l *lockset) drop(s *lockState, r lockOp) bool {
	inner := r
	inner.nested = true
	at := indexOfSame(s.held, inner)
	if at < 0 {
		at = indexOfSame(s.held, r)
	}
	for i := len(s.held) - 1; at < 0 && i >= 0; i-- {
		if h := s.held[i]; (h.shared == r.shared || isLocker(r.ref)) && l.p.classOf(h.ref).Overlaps(l.p.classOf(r.ref)) {
			at = i
		}
	}
	if at >= 0 {
		s.held = slices.Delete(s.held, at, at+1)
	} else if isLocker(r.ref) {
		s.doubt()
	}
	return at >= 0
}

// isLocker reports whether r is an interface, behind which any lock may be.
func isLocker(r ref) bool { return hasUnderlying[*types.Interface](typeAt(r.path)) }

func indexOfSame(ops []lockOp, op lockOp) int {
	return slices.IndexFunc(ops, func(o lockOp) bool {
		return o.shared == op.shared && o.nested == op.nested && o.value == op.value && o.path.Equal(op.path)
	})
}

func (s *lockState) acquire(h lockOp) {
	h.nested = false
	if at := indexOfSame(s.held, h); at >= 0 && h.shared {
		h.nested = s.held[at].trail[0] != h.trail[0]
	}
	if at := indexOfSame(s.released, h); at >= 0 {
		s.released = slices.Delete(s.released, at, at+1) // it takes back its caller's lock
	} else if at := indexOfSame(s.held, h); at < 0 {
		s.held = append(s.held, h)
	} else if h.always && !s.held[at].always {
		s.held[at] = h
	}
}

func (s *lockState) doubt() {
	for i := range s.held {
		s.held[i].always = false
	}
}

func (s *lockState) clone() *lockState {
	return &lockState{slices.Clone(s.held), slices.Clone(s.released), slices.Clone(s.defers)}
}

// join merges the state of another path into s, and reports whether s changed.
func (s *lockState) join(other *lockState) bool {
	held, released := joinOps(&s.held, other.held), joinOps(&s.released, other.released)
	before := len(s.defers)
	for _, d := range other.defers {
		if !slices.Contains(s.defers, d) {
			s.defers = append(s.defers, d)
		}
	}
	return held || released || len(s.defers) > before
}

func joinOps(ops *[]lockOp, others []lockOp) (changed bool) {
	for i := range *ops {
		op := &(*ops)[i]
		at := indexOfSame(others, *op)
		if op.always && (at < 0 || !others[at].always) {
			op.always, changed = false, true
		}
		if at >= 0 && op.exit == nil {
			op.exit = others[at].exit
		}
	}
	for _, op := range others {
		if indexOfSame(*ops, op) < 0 {
			op.always = false
			*ops, changed = append(*ops, op), true
		}
	}
	return changed
}
