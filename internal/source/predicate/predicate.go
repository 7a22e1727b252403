package predicate

import (
	"go/ast"
	"go/token"
	"slices"
	"strings"
)

// A predicate is what keeps a goroutine waiting.
type predicate struct {
	// needs are the changes that would help to end the wait.
	needs Effects
	// enough are the flags whose setting ends it whatever else holds.
	enough Effects
	// lengths are the variables that are tested by their length.
	lengths map[string]bool
	// shared are the names through which every waiter reaches the same state.
	shared []string
	// since, if set, is where the lock was taken: older locals are out of date.
	since token.Pos

	outside bool // it reads state that can change without the lock
	own     bool // it differs from one waiter to the next
	keyed   bool // it looks at one element, chosen by the waiter
	opaque  bool // it calls something that could not be read
}

func newPredicate() *predicate {
	return &predicate{needs: Effects{}, enough: Effects{}, lengths: map[string]bool{}}
}

func (p *predicate) empty() bool { return len(p.needs) == 0 && !p.outside && !p.opaque }

// add takes in that the goroutine waits only while e has the given value.
func (p *predicate) add(s scope, e ast.Expr, value bool, depth int) { p.term(s, e, value, true, depth) }

// term is add for a part of a condition; a vital part can end the wait alone.
func (p *predicate) term(s scope, e ast.Expr, value, vital bool, depth int) {
	need := down
	if !value {
		need = up
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			p.term(s, e.X, !value, vital, depth)
			return
		}
	case *ast.BinaryExpr:
		if e.Op == token.LAND || e.Op == token.LOR {
			vital = vital && (e.Op == token.LAND) == value
			p.term(s, e.X, value, vital, depth)
			p.term(s, e.Y, value, vital, depth)
		} else {
			p.compare(s, e, need, depth)
		}
		return
	case *ast.CallExpr:
		if callees := s.callees(e); len(callees) > 0 && depth < maxDepth {
			p.arguments(s, e)
			for _, callee := range callees {
				p.verdict(callee, value, vital, depth+1)
			}
			return
		}
	case *ast.Ident:
		if definition := p.current(s, e); definition != nil {
			p.term(s, definition, value, false, depth+1)
			return
		}
	}
	p.value(s, e, need, depth)
	if name := variable(e); vital && p.needs[name] != 0 && !is[*ast.IndexExpr](e) {
		p.enough.add(name, need)
	}
}

// current returns what a local was computed from, unless that is out of date.
func (p *predicate) current(s scope, id *ast.Ident) ast.Expr {
	definition := s.definition(id.Name, id.Pos())
	if definition == nil || isConstant(definition) || !s.private(id.Name) || within(definition, s.body) && definition.Pos() < p.since && p.since < s.body.End() {
		return nil
	}
	return definition
}

// verdict takes in that the goroutine waits while the function's last result
// has the given value.
func (p *predicate) verdict(s scope, value, vital bool, depth int) {
	receiver, _ := s.receiver()
	p.shared = append(p.shared, receiver)
	own := p.own
	for _, statement := range s.body.List {
		if branch, ok := statement.(*ast.IfStmt); ok && leaves(branch.Body) {
			if result := lastResult(branch.Body.List[len(branch.Body.List)-1]); isIdent(result, "true") || isIdent(result, "false") {
				p.term(s, branch.Cond, isIdent(result, "true") == value, false, depth)
				continue
			}
		}
		if result := lastResult(statement); result != nil {
			p.term(s, result, value, vital && len(s.body.List) == 1, depth)
		} else {
			p.anyOf(s, statement, depth)
		}
	}
	p.own = own // the arguments have told
}

func lastResult(s ast.Stmt) ast.Expr {
	if result, ok := s.(*ast.ReturnStmt); ok && len(result.Results) > 0 {
		return result.Results[len(result.Results)-1]
	}
	return nil
}

// anyOf takes in that the branches of n decide, in ways not known.
func (p *predicate) anyOf(s scope, n ast.Node, depth int) {
	inspect(n, func(n ast.Node) {
		p.outside = p.outside || is[*ast.SelectStmt](n)
		for _, e := range conditionsOf(n) {
			p.value(s, e, either, depth)
		}
	})
}

// compare takes in a comparison whose truth must go up or down.
func (p *predicate) compare(s scope, e *ast.BinaryExpr, truth change, depth int) {
	left := either
	switch {
	case e.Op == token.GTR, e.Op == token.GEQ, e.Op == token.NEQ && isZero(e.Y):
		left = truth
	case e.Op == token.LSS, e.Op == token.LEQ, e.Op == token.EQL && isZero(e.Y):
		left = truth.reversed()
	case e.Op == token.EQL && isLimit(e.Y):
		left = truth
	}
	for i, side := range []ast.Expr{e.X, e.Y} {
		// Compared with a constant, a local stands for what it was computed from.
		if id, ok := side.(*ast.Ident); ok && i == 0 && isConstant(e.Y) && depth < maxDepth && p.current(s, id) != nil {
			side = p.current(s, id)
		}
		p.value(s, side, left, depth)
		left = left.reversed()
	}
}

// isLimit reports whether e reads like a bound that a count climbs to.
func isLimit(e ast.Expr) bool {
	if c, ok := e.(*ast.CallExpr); ok {
		return calleeName(c) == "cap" || calleeName(c) == "len"
	}
	name := strings.ToLower(variable(e))
	return slices.ContainsFunc([]string{"cap", "max", "limit", "size"}, func(word string) bool { return strings.Contains(name, word) })
}

// value takes in that e must change in the given direction.
func (p *predicate) value(s scope, e ast.Expr, need change, depth int) {
	switch e := ast.Unparen(e).(type) {
	case *ast.BinaryExpr:
		other := either
		switch e.Op {
		case token.ADD, token.MUL:
			other = need
		case token.SUB:
			other = need.reversed()
		default:
			need = either
		}
		p.value(s, e.X, need, depth)
		p.value(s, e.Y, other, depth)
	case *ast.UnaryExpr:
		p.value(s, e.X, either, depth)
	case *ast.StarExpr:
		p.needs.add(variable(e), need)
	case *ast.IndexExpr:
		if name := root(e.Index); name != "" && !slices.Contains(p.shared, name) && s.private(name) {
			p.own, p.keyed = true, true
		}
		p.value(s, e.X, need, depth)
	case *ast.SelectorExpr:
		if name := root(e); !slices.Contains(p.shared, name) && s.private(name) {
			p.own = true
		}
		p.needs.add(e.Sel.Name, need)
	case *ast.Ident:
		switch {
		case isConstant(e):
		case s.private(e.Name):
			p.own = p.own || !isConstant(s.definition(e.Name, e.Pos()))
		default:
			p.needs.add(e.Name, need)
		}
	case *ast.CallExpr:
		p.result(s, e, need, depth)
	}
}

var (
	measuring  = names("len", "Len", "Size", "Length", "Count")
	converting = names("int", "int32", "int64", "uint", "uint32", "uint64", "float64", "min", "max")
	// unguarded are the calls that read what no lock protects.
	unguarded = names("Err", "Cause", "Now", "Since", "Until", "Before", "After", "Done")
)

// result takes in that what a call returns must change in the given direction.
func (p *predicate) result(s scope, c *ast.CallExpr, need change, depth int) {
	name, target := calleeName(c), calledOn(c)
	if (target == nil || isIdent(target, "atomic")) && len(c.Args) > 0 {
		target = c.Args[0]
	}
	callees := s.callees(c)
	switch {
	case name == "cap":
	case converting[name]:
		for _, argument := range c.Args {
			p.value(s, argument, need, depth)
		}
	case strings.HasPrefix(name, "Load") && len(callees) == 0, strings.HasPrefix(name, "CompareAndSwap"):
		p.outside = true
		p.needs.add(variable(target), need)
	case unguarded[name] && len(callees) == 0:
		p.outside = true
	case measuring[name] && target != nil && (len(callees) == 0 || is[*ast.SelectorExpr](target)):
		p.lengths[variable(target)] = true
		p.value(s, target, need, depth)
	case len(callees) == 0 || depth >= maxDepth:
		p.opaque = true
		p.own = p.own || calledOn(c) == nil && s.private(name)
		if is[*ast.SelectorExpr](target) {
			p.needs.add(variable(target), either)
		}
	}
	if depth >= maxDepth || len(callees) == 0 {
		return
	}
	p.arguments(s, c)
	own := p.own
	for _, callee := range callees {
		receiver, _ := callee.receiver()
		p.shared = append(p.shared, receiver)
		p.anyOf(callee, callee.body, depth+1)
		if n := len(callee.body.List); n > 0 && lastResult(callee.body.List[n-1]) != nil {
			p.value(callee, lastResult(callee.body.List[n-1]), need, depth+1)
		}
	}
	p.own = own
}

func (p *predicate) arguments(s scope, c *ast.CallExpr) {
	for _, argument := range c.Args {
		if name := root(argument); name != "" && name != "ctx" && !slices.Contains(p.shared, name) && s.private(name) {
			p.own = true
		}
	}
}

// guard takes in how parent decides whether its child runs, leaving out the
// tests that skip accepts.
func (p *predicate) guard(s scope, parent, child ast.Node, skip func(ast.Node) bool) {
	switch parent := parent.(type) {
	case *ast.ForStmt:
		if child == parent.Body && parent.Cond != nil && !skip(parent.Cond) {
			p.add(s, parent.Cond, true, 0)
		}
	case *ast.IfStmt:
		if (child == parent.Body || child == parent.Else) && !skip(parent.Cond) {
			p.add(s, parent.Cond, child == parent.Body, 0)
		}
	case *ast.SwitchStmt:
		for _, e := range conditionsOf(parent) {
			if !skip(e) {
				p.value(s, e, either, 0)
			}
		}
	case *ast.CommClause:
		p.outside = p.outside || parent.Comm == nil && !skip(parent)
	}
	before, _ := around(parent, child)
	for _, statement := range before {
		if skip(statement) || !contains(statement, isJump) {
			continue
		}
		if branch, ok := statement.(*ast.IfStmt); ok && branch.Else == nil && leaves(branch.Body) {
			p.add(s, branch.Cond, false, 0)
		} else {
			p.anyOf(s, statement, 0)
		}
	}
}
