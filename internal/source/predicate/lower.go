package predicate

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"sync"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

type kind uint8

const (
	jump     kind = iota // does nothing
	test                 // of expr, if it has one; next is {true, false}
	call                 // op says what it does, if that is known
	assign               // changes expr, or sets the function's last result
	index                // uses an element of the slice expr
	spawn                // a go statement, or a function value that may run elsewhere
	send                 // outside a select
	receive              // outside a select
	choice               // a select; next has a successor for each of cases
	backEdge             // starts a loop's next round
	exit                 // returns, once the deferred calls have run
)

// An instruction is one operation of a function.
type instruction struct {
	kind   kind
	syntax ast.Node
	next   []*instruction

	op     idioms.Op
	expr   ast.Expr
	change change
	cases  []*ast.CommClause

	// A test's outcome follows from whether subject is zero: it is then ifZero.
	// An assignment sets subject to value, or copies to it what is known of from.
	subject, from subject
	value         truth
	ifZero        bool
}

// A subject is something whose being zero is tracked: a local *types.Var, or the
// last result of an *ast.CallExpr or of the running *load.Func.
type subject any

type truth uint8

const (
	unknown truth = iota
	zero          // false or nil
	nonZero
)

// A loop is the extent of a for statement, or of a goto that leads back.
type loop struct {
	statement  ast.Stmt
	start, end token.Pos
}

// code is a lowered function.
type code struct {
	entry *instruction
	// at has the instruction of each call and channel operation.
	at    map[ast.Node]*instruction
	loops []loop
	// tracked has the subjects that are tested or copied.
	tracked map[subject]bool
}

var lowered sync.Map // *code by *load.Func

func lower(fn *load.Func) *code {
	if c, ok := lowered.Load(fn); ok {
		return c.(*code)
	}
	l := &lowering{fn: fn, code: &code{at: map[ast.Node]*instruction{}, tracked: map[subject]bool{}}, labels: map[types.Object]*instruction{}, targets: map[ast.Node]targets{}}
	l.entry = &instruction{kind: exit, syntax: fn.Node}
	if l.exits = []*instruction{l.entry}; fn.Body != nil {
		for n := range load.Walk(fn.Body) {
			if deferred, ok := n.(*ast.DeferStmt); ok {
				l.exits, l.defers = append(l.exits, l.call(deferred.Call, l.exits[len(l.exits)-1])), append(l.defers, deferred.Pos())
			}
		}
		l.entry = l.statement(fn.Body, l.exits[len(l.exits)-1])
	}
	slices.SortFunc(l.loops, func(a, b loop) int { return int(b.start - a.start) })
	c, _ := lowered.LoadOrStore(fn, l.code)
	return c.(*code)
}

// A lowering builds code backwards: each method is given what runs next, and
// returns what runs first.
type lowering struct {
	*code
	fn      *load.Func
	labels  map[types.Object]*instruction
	targets map[ast.Node]targets
	// exits[n] is the way out once n of the defer statements have run.
	defers []token.Pos
	exits  []*instruction
}

// targets are where break and continue lead in a statement. In a case, onward
// is where fallthrough leads.
type targets struct{ done, onward *instruction }

func (l *lowering) emit(in instruction, next ...*instruction) *instruction {
	in.next = next
	if in.kind == call || in.kind == send || receives(&in) {
		l.at[in.syntax] = &in
	}
	if l.tracked[in.from] = true; in.kind == test {
		l.tracked[in.subject] = true
	}
	return &in
}

// deadEnd returns an instruction that leads nowhere, until it is given a successor.
func (l *lowering) deadEnd() *instruction { return &instruction{syntax: l.fn.Node} }

func (l *lowering) statements(list []ast.Stmt, next *instruction) *instruction {
	for _, s := range slices.Backward(list) {
		next = l.statement(s, next)
	}
	return next
}

func (l *lowering) statement(n ast.Stmt, next *instruction) *instruction {
	switch n := n.(type) {
	case nil, *ast.DeferStmt:
		return next
	case *ast.BlockStmt:
		return l.statements(n.List, next)
	case *ast.IfStmt:
		return l.statement(n.Init, l.condition(n.Cond, l.statement(n.Body, next), l.statement(n.Else, next)))
	case *ast.ForStmt, *ast.RangeStmt:
		return l.loop(n, next)
	case *ast.SwitchStmt:
		return l.statement(n.Init, l.evaluate(n.Tag, l.cases(n, n.Body, next)))
	case *ast.TypeSwitchStmt:
		return l.statement(n.Init, l.evaluate(n.Assign, l.cases(n, n.Body, next)))
	case *ast.SelectStmt:
		return l.choice(n, next)
	case *ast.LabeledStmt:
		label := l.label(n.Label)
		label.next = []*instruction{l.statement(n.Stmt, next)}
		return label
	case *ast.BranchStmt:
		return l.branch(n)
	case *ast.ReturnStmt:
		return l.returning(n)
	case *ast.GoStmt:
		return l.emit(instruction{kind: spawn, syntax: n}, next)
	case *ast.IncDecStmt:
		return l.evaluate(n.X, l.emit(instruction{kind: assign, syntax: n, expr: n.X, subject: l.subject(n.X), change: updated(l.fn, n.Tok, nil)}, next))
	case *ast.AssignStmt:
		return l.assignment(n, n.Lhs, n.Tok, n.Rhs, next)
	}
	return l.evaluate(n, next)
}

func (l *lowering) loop(n ast.Stmt, done *instruction) *instruction {
	l.loops = append(l.loops, loop{n, n.Pos(), n.End()})
	head := l.deadEnd()
	again := l.emit(instruction{kind: backEdge, syntax: n}, head)
	if n, ok := n.(*ast.RangeStmt); ok {
		l.targets[n] = targets{done, again}
		in := instruction{kind: test, syntax: n, expr: n.X}
		if load.IsChannel(l.fn.TypeOf(n.X)) {
			in.kind = receive
		}
		head.next = []*instruction{l.emit(in, l.statement(n.Body, again), done)}
		return l.evaluate(n.X, head)
	}
	statement := n.(*ast.ForStmt)
	l.targets[n] = targets{done, l.statement(statement.Post, again)}
	first := l.statement(statement.Body, l.targets[n].onward)
	if statement.Cond != nil {
		first = l.condition(statement.Cond, first, done)
	}
	head.next = []*instruction{first}
	return l.statement(statement.Init, head)
}

// cases lowers a switch to a chain of tests.
func (l *lowering) cases(n ast.Stmt, body *ast.BlockStmt, done *instruction) *instruction {
	l.targets[n] = targets{done: done}
	otherwise := l.deadEnd()
	otherwise.next = []*instruction{done}
	next, below := otherwise, done
	for _, clause := range slices.Backward(body.List) {
		clause := clause.(*ast.CaseClause)
		l.targets[clause] = targets{onward: below}
		if below = l.statements(clause.Body, done); clause.List == nil {
			otherwise.next[0] = below
		}
		for _, e := range slices.Backward(clause.List) {
			switch n, _ := n.(*ast.SwitchStmt); {
			case n == nil:
				next = l.emit(instruction{kind: test, syntax: e}, below, next)
			case n.Tag == nil:
				next = l.condition(e, below, next)
			default:
				next = l.emit(instruction{kind: test, syntax: e, expr: &ast.BinaryExpr{X: n.Tag, Op: token.EQL, Y: e}}, below, next)
			}
		}
	}
	return next
}

func (l *lowering) choice(n *ast.SelectStmt, done *instruction) *instruction {
	l.targets[n] = targets{done: done}
	in := l.emit(instruction{kind: choice, syntax: n})
	first := in
	for _, clause := range slices.Backward(n.Body.List) {
		clause := clause.(*ast.CommClause)
		at := len(in.cases) // the default goes last
		if clause.Comm != nil {
			at, l.at[load.Communication(clause)] = 0, in
			first = l.evaluate(clause.Comm, first)
		}
		in.cases, in.next = slices.Insert(in.cases, at, clause), slices.Insert(in.next, at, l.statements(clause.Body, done))
	}
	return first
}

func (l *lowering) label(name *ast.Ident) *instruction {
	label := l.fn.ObjectOf(name)
	if l.labels[label] == nil {
		l.labels[label] = l.deadEnd()
	}
	return l.labels[label]
}

func (l *lowering) branch(n *ast.BranchStmt) *instruction {
	if n.Tok == token.GOTO {
		label := l.fn.Uses[n.Label]
		if label == nil {
			return l.deadEnd()
		}
		if label.Pos() > n.Pos() {
			return l.label(n.Label)
		}
		l.loops = append(l.loops, loop{n, label.Pos(), n.End()})
		return l.emit(instruction{kind: backEdge, syntax: n}, l.label(n.Label))
	}
	for around := range l.fn.Ancestors(n) {
		labeled, _ := l.fn.Parent(around).(*ast.LabeledStmt)
		if n.Label != nil && (labeled == nil || labeled.Label.Name != n.Label.Name) {
			continue
		}
		_, isCase := around.(*ast.CaseClause)
		if to := l.targets[around]; n.Tok == token.BREAK && to.done != nil {
			return to.done
		} else if n.Tok != token.BREAK && to.onward != nil && isCase == (n.Tok == token.FALLTHROUGH) {
			return to.onward
		}
	}
	return l.deadEnd()
}

// condition lowers e to tests of its operands.
func (l *lowering) condition(e ast.Expr, yes, no *instruction) *instruction {
	e = ast.Unparen(e)
	in := instruction{kind: test, syntax: e, expr: e, subject: l.subject(e)}
	switch e := e.(type) {
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			return l.condition(e.X, no, yes)
		}
	case *ast.BinaryExpr:
		switch {
		case e.Op == token.LAND:
			return l.condition(e.X, l.condition(e.Y, yes, no), no)
		case e.Op == token.LOR:
			return l.condition(e.X, yes, l.condition(e.Y, yes, no))
		case (e.Op == token.EQL || e.Op == token.NEQ) && truthOf(l.fn, e.Y) == zero:
			in.subject, in.ifZero = l.subject(e.X), e.Op == token.EQL
		}
	case *ast.CallExpr:
		if l.fn.Op(e) == idioms.AtomicSwap { // it writes only if it succeeds
			return l.emit(in, l.call(e, yes), no)
		}
	}
	switch truthOf(l.fn, e) {
	case zero:
		return no
	case nonZero:
		return yes
	}
	return l.evaluate(e, l.emit(in, yes, no))
}

// subject returns what e is, if it is tracked.
func (l *lowering) subject(e ast.Expr) subject {
	if c, ok := ast.Unparen(e).(*ast.CallExpr); ok {
		return c
	}
	if v := l.fn.Var(e); v != nil && v.Kind() != types.PackageVar && !l.fn.IsCaptured(v) {
		return v
	}
	return nil
}

func (l *lowering) assignment(n ast.Node, targets []ast.Expr, operator token.Token, values []ast.Expr, next *instruction) *instruction {
	for i, target := range slices.Backward(targets) {
		in := instruction{kind: assign, syntax: n, expr: target, subject: l.subject(target), change: either}
		var value ast.Expr
		if len(values) == len(targets) {
			value = values[i]
			in.change = assigned(l.fn, target, operator, value)
		} else if i == len(targets)-1 && len(values) == 1 {
			in.from = l.subject(values[0])
		}
		if operator == token.DEFINE {
			in.change = 0
		} else if operator != token.ASSIGN {
			value = nil
		}
		if len(targets) == 1 && in.subject != nil && isCondition(l.fn, value) {
			return l.decide(in, value, next)
		}
		next = l.set(in, value, next)
	}
	for _, operand := range slices.Backward(slices.Concat(targets, values)) {
		next = l.evaluate(operand, next)
	}
	return next
}

func (l *lowering) returning(n *ast.ReturnStmt) *instruction {
	ran, _ := slices.BinarySearch(l.defers, n.Pos())
	in, next := instruction{kind: assign, syntax: n, subject: l.fn}, l.exits[ran]
	if len(n.Results) == 0 {
		if l.fn.Type != nil && l.fn.Type.Results.NumFields() > 0 {
			if names := l.fn.Type.Results.List[len(l.fn.Type.Results.List)-1].Names; names != nil {
				return l.set(in, names[len(names)-1], next)
			}
		}
		return next
	}
	others, last := n.Results[:len(n.Results)-1], n.Results[len(n.Results)-1]
	if isCondition(l.fn, last) {
		next = l.decide(in, last, next)
	} else {
		next = l.evaluate(last, l.set(in, last, next))
	}
	for _, result := range slices.Backward(others) {
		next = l.evaluate(result, next)
	}
	return next
}

// set emits an assignment of value, which may be nil.
func (l *lowering) set(in instruction, value ast.Expr, next *instruction) *instruction {
	if value != nil {
		in.value, in.from = truthOf(l.fn, value), l.subject(value)
	}
	return l.emit(in, next)
}

// decide emits an assignment of a boolean as a test, and an assignment of its outcome.
func (l *lowering) decide(in instruction, value ast.Expr, next *instruction) *instruction {
	yes, no := in, in
	yes.value, no.value = nonZero, zero
	return l.condition(value, l.emit(yes, next), l.emit(no, next))
}

func isCondition(fn *load.Func, e ast.Expr) bool {
	if e == nil || fn.TypeOf(e) == nil {
		return false
	}
	basic, ok := fn.TypeOf(e).Underlying().(*types.Basic)
	return ok && basic.Info()&types.IsBoolean != 0
}

// evaluate lowers the operations in n, operands first.
func (l *lowering) evaluate(n ast.Node, next *instruction) *instruction {
	if n == nil {
		return next
	}
	if spec, ok := n.(*ast.ValueSpec); ok {
		var names []ast.Expr
		for _, name := range spec.Names {
			names = append(names, name)
		}
		return l.assignment(n, names, token.DEFINE, spec.Values, next)
	}
	// The reverse of that order is parents first, with children from the right.
	var children []ast.Node
	ast.Inspect(n, func(child ast.Node) bool {
		if child != nil && child != n {
			children = append(children, child)
		}
		return child == n
	})
	parent, isCalled := l.fn.Parent(n).(*ast.CallExpr)
	isCalled = isCalled && parent.Fun == n
	switch n := n.(type) {
	case *ast.FuncLit:
		if isCalled {
			return next
		}
		return l.emit(instruction{kind: spawn, syntax: n}, next)
	case *ast.SelectorExpr:
		if _, isFunc := l.fn.Uses[n.Sel].(*types.Func); isFunc && !isCalled {
			next = l.emit(instruction{kind: spawn, syntax: n}, next)
		}
	case *ast.CallExpr:
		next = l.call(n, next)
	case *ast.IndexExpr:
		if isSlice(l.fn.TypeOf(n.X)) {
			next = l.emit(instruction{kind: index, syntax: n, expr: n.X}, next)
		}
	case *ast.SendStmt:
		if l.at[n] == nil { // else it is a case of a select
			next = l.emit(instruction{kind: send, syntax: n}, next)
		}
	case *ast.UnaryExpr:
		if n.Op == token.ARROW && l.at[n] == nil {
			next = l.emit(instruction{kind: receive, syntax: n}, next)
		}
	}
	for _, child := range slices.Backward(children) {
		next = l.evaluate(child, next)
	}
	return next
}

func (l *lowering) call(c *ast.CallExpr, next *instruction) *instruction {
	op, function := l.fn.Op(c), l.fn.Types[c.Fun]
	if change := called(l.fn, c, op); change != 0 {
		return l.emit(instruction{kind: assign, syntax: c, op: op, expr: l.fn.Operand(c), change: change}, next)
	}
	if op == idioms.Exit {
		return l.deadEnd()
	}
	if function.IsType() || function.IsBuiltin() {
		return next
	}
	return l.emit(instruction{kind: call, syntax: c, op: op, expr: l.fn.Operand(c)}, next)
}
