package source

import (
	"go/ast"
	"go/token"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// destination follows a new value forwards, to the field or variable that it is
// put in. at is the call in which it was made, or nil.
func (q *query) destination(e expr, at *trace.Stack) name { return q.destinationOfResult(e, 0, at) }

// destinationOfResult follows one of the results of e.
func (q *query) destinationOfResult(e expr, result int, at *trace.Stack) name {
	around := e.file.enclosing(e.node)
	if len(around) < 2 || !q.spend() {
		return name{}
	}
	switch parent := around[len(around)-1].(type) {
	case *ast.ParenExpr:
		return q.destination(expr{parent, e.file}, at)
	case *ast.StarExpr:
		return q.destination(expr{parent, e.file}, at)
	case *ast.UnaryExpr:
		if parent.Op == token.AND {
			return q.destination(expr{parent, e.file}, at)
		}
	case *ast.AssignStmt:
		if i := slices.Index(parent.Rhs, e.node); i >= 0 && i+result < len(parent.Lhs) && lastName(parent.Lhs[i+result]) != "_" {
			return q.nameOf(e.part(parent.Lhs[i+result]), at)
		}
	case *ast.ValueSpec:
		if i := slices.Index(parent.Values, e.node); i >= 0 && i+result < len(parent.Names) {
			return q.nameOf(e.part(parent.Names[i+result]), at)
		}
	case *ast.KeyValueExpr:
		if literal, ok := around[len(around)-2].(*ast.CompositeLit); ok && parent.Value == e.node {
			return q.placeInLiteral(e.part(literal), lastName(parent.Key), 0, at)
		}
	case *ast.CompositeLit:
		return q.placeInLiteral(e.part(parent), "", slices.Index(parent.Elts, e.node), at)
	case *ast.ReturnStmt:
		return q.returned(e.file, around, slices.Index(parent.Results, e.node)+result, at)
	case *ast.CallExpr:
		return q.passed(e.part(parent), slices.Index(parent.Args, e.node), at)
	}
	return name{}
}

// placeInLiteral names an element of a composite literal, by its key or else
// its position.
func (q *query) placeInLiteral(literal expr, key string, position int, at *trace.Stack) name {
	s := q.shapeOf(q.typeOf(literal))
	if element := q.element(s.literal); element.node != nil {
		return q.destination(literal, at).suffixed("[i]", element)
	}
	if fields := s.fields(); key == "" && position >= 0 && position < len(fields) {
		key = fields[position].String()
	}
	_, typ := q.field(s, key)
	switch {
	case key == "", s.sync:
		return name{}
	case s.name == "":
		return q.destination(literal, at).suffixed("."+key, typ)
	case s.literal.node == nil:
		return name{text: s.name + "." + key, rank: inner}
	}
	return name{s.name + "." + key, s.literal.file.rank(), typ}
}

// returned follows a result out of the innermost function of around.
func (q *query) returned(f *goFile, around []ast.Node, result int, at *trace.Stack) name {
	for _, fn := range slices.Backward(around) {
		if !isFunction(fn) {
			continue
		}
		calls, from := q.callers(f, fn, at)
		var names []name
		for _, call := range calls {
			names = append(names, q.destinationOfResult(call, result, from))
		}
		return agreed(names)
	}
	return name{}
}

// passed follows an argument into a slice, a conversion or a constructor.
func (q *query) passed(call expr, position int, at *trace.Stack) name {
	n := call.node.(*ast.CallExpr)
	if position < 0 {
		return name{}
	}
	if isBuiltin(n, "append") && position > 0 {
		return q.nameOf(call.part(n.Args[0]), at).suffixed("[i]", expr{})
	}
	callee := q.callee(call)
	switch {
	case callee == nil:
	case callee.spec != nil:
		return q.destination(call, at)
	case callee.fn != nil:
		for _, b := range parameters(callee.file, callee.fn, nil, callee.fn.Type) {
			if b.owner != nil && b.index == position {
				return q.nameOfLocal(b, name{b.name.Name, passing, expr{b.typ, b.file}}, nil)
			}
		}
	}
	return name{}
}

// nameOfLocal names a variable after the one field that it is stored in or
// assigned from, or after the place that it is returned to. Else its name is own.
func (q *query) nameOfLocal(b *binding, own name, at *trace.Stack) name {
	fn, ok := outermostFunction(b.file, b.name)
	if !ok || slices.Contains(q.following, b.name) || q.shapeOf(own.typ).fields() != nil {
		return own
	}
	q.following = append(q.following, b.name)
	defer func() { q.following = q.following[:len(q.following)-1] }()

	var fields, results []name
	ast.PreorderStack(fn, nil, func(node ast.Node, around []ast.Node) bool {
		use, ok := node.(*ast.Ident)
		if !ok || use.Name != b.name.Name || use == b.name {
			return true
		}
		parent := around[len(around)-1]
		if address, ok := parent.(*ast.UnaryExpr); ok && address.Op == token.AND {
			parent = around[len(around)-2]
		}
		if !moves(parent) || !q.spend() {
			return true
		}
		if used := lookupLocal(b.file, use); used == nil || used.name != b.name {
			return true
		}
		place := q.destination(expr{use, b.file}, at)
		if assign, ok := parent.(*ast.AssignStmt); ok && len(assign.Lhs) == len(assign.Rhs) {
			if i := slices.Index(assign.Lhs, ast.Expr(use)); i >= 0 {
				place = q.nameOf(expr{ast.Unparen(assign.Rhs[i]), b.file}, at)
			}
		}
		if _, isResult := parent.(*ast.ReturnStmt); isResult {
			results = append(results, place)
		} else if strings.ContainsAny(place.text, ".[") {
			fields = append(fields, place)
		}
		return true
	})
	for _, place := range []name{agreed(fields), agreed(results)} {
		if place.rank > passing && place.rank >= own.rank {
			return place
		}
	}
	return own
}

// moves reports whether a variable that is a child of parent may be stored by it.
func moves(parent ast.Node) bool {
	switch n := parent.(type) {
	case *ast.AssignStmt, *ast.KeyValueExpr, *ast.CompositeLit, *ast.ReturnStmt:
		return true
	case *ast.CallExpr:
		return isBuiltin(n, "append")
	}
	return false
}
