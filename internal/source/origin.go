package source

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// A name is what the source calls a value.
type name struct {
	text string
	rank rank
	// typ is the type of what is named, in which a synchronizer may be embedded.
	typ expr
}

// A rank says how well a name identifies an object.
type rank int

const (
	unnamed rank = iota
	passing      // a parameter, or an expression that could not be followed
	inner        // a place inside the standard library
	home         // the user's field or variable that holds it
)

func (f *goFile) rank() rank {
	if f.std {
		return inner
	}
	return home
}

func (n name) suffixed(suffix string, typ expr) name {
	if n.rank == unnamed {
		return n
	}
	return name{n.text + suffix, n.rank, typ}
}

// nameOf follows e back to the field or variable that it stands for. at is the
// call in which e was evaluated, or nil.
func (q *query) nameOf(e expr, at *trace.Stack) name {
	if e.node == nil || !q.spend() {
		return name{}
	}
	switch n := e.node.(type) {
	case *ast.Ident:
		if b := q.lookup(e); b != nil {
			return q.nameOfBinding(b, at)
		}
		if n.Name != "nil" {
			return name{text: n.Name, rank: passing}
		}
	case *ast.SelectorExpr:
		return q.nameOfSelector(e, at)
	case *ast.StarExpr:
		return q.nameOf(e.part(n.X), at)
	case *ast.SliceExpr:
		return q.nameOf(e.part(n.X), at)
	case *ast.TypeAssertExpr:
		held := q.nameOf(e.part(n.X), at)
		return name{held.text, min(held.rank, inner), e.part(n.Type)}
	case *ast.UnaryExpr:
		if n.Op == token.AND {
			return q.nameOf(e.part(n.X), at)
		}
	case *ast.IndexExpr:
		return q.nameOf(e.part(n.X), at).suffixed("[i]", q.typeOf(e))
	case *ast.CallExpr:
		return q.nameOfResult(e, at)
	}
	return name{}
}

func (q *query) nameOfSelector(e expr, at *trace.Stack) name {
	n := e.node.(*ast.SelectorExpr)
	base := e.part(n.X)
	if importOf(base) != "" {
		if b := q.lookup(e); b != nil {
			return q.nameOfBinding(b, nil)
		}
		return name{text: types.ExprString(n), rank: home}
	}
	holder := q.shapeOf(q.typeOf(base))
	owner, typ := q.field(holder, n.Sel.Name)
	switch {
	case owner.name != "":
		return name{owner.name + "." + n.Sel.Name, owner.literal.file.rank(), typ}
	case typ.node == nil && n.Sel.Name == "L":
		return q.lockOfCond(base, at)
	case typ.node == nil && holder.name != "":
		return name{text: holder.name + "." + n.Sel.Name, rank: inner}
	}
	outer := q.nameOf(base, at)
	if typ.node == nil {
		outer.rank = min(outer.rank, passing)
	}
	return outer.suffixed("."+n.Sel.Name, typ)
}

// nameOfResult looks into an accessor, and else names the call itself.
func (q *query) nameOfResult(call expr, at *trace.Stack) name {
	n := call.node.(*ast.CallExpr)
	if isBuiltin(n, "make") || isBuiltin(n, "new") || isBuiltin(n, "append") {
		return name{}
	}
	if selector, ok := n.Fun.(*ast.SelectorExpr); ok && selector.Sel.Name == "RLocker" {
		return q.nameOf(call.part(selector.X), at)
	}
	callee := q.callee(call)
	if _, ok := ast.Unparen(n.Fun).(*ast.ChanType); (ok || callee != nil && callee.spec != nil) && len(n.Args) == 1 {
		return q.nameOf(call.part(n.Args[0]), at)
	}
	if callee != nil && callee.fn != nil && callee.fn.Body != nil && (!callee.file.std || call.file.std) {
		var results []name
		ast.Inspect(callee.fn.Body, func(node ast.Node) bool {
			if ret, ok := node.(*ast.ReturnStmt); ok && len(ret.Results) > 0 {
				results = append(results, q.nameOf(expr{ast.Unparen(ret.Results[0]), callee.file}, nil))
			}
			return !isFunction(node)
		})
		// A local variable of the callee means nothing to its caller.
		if result := agreed(results); result.rank > passing && strings.Contains(result.text, ".") {
			return result
		}
	}
	if lastName(n.Fun) == "" {
		return name{}
	}
	return name{types.ExprString(uninstantiated(n.Fun)) + "()", passing, q.typeOf(call)}
}

// agreed returns the one name in names, which may also hold unnamed values.
func agreed(names []name) (one name) {
	for _, n := range names {
		switch {
		case n.rank == unnamed:
		case one.rank == unnamed:
			one = n
		case one.text != n.text:
			return name{}
		}
	}
	return one
}

func (q *query) nameOfBinding(b *binding, at *trace.Stack) name {
	own := name{b.qualified(), b.file.rank(), q.typeOfBinding(b)}
	if b.global {
		return own
	}
	own.text = b.name.Name
	if fn, ok := outermostFunction(b.file, b.name); ok && b.file.std {
		own.text += " in " + b.file.syntax.Name.Name + "." + memberName(fn)
	}
	value := expr{ast.Unparen(b.value), b.file}
	var alias name
	switch n := value.node.(type) {
	case nil:
		if b.owner == nil {
			return q.nameOfLocal(b, own, at)
		}
		alias = q.argument(b, at)
	case *ast.CallExpr, *ast.CompositeLit, *ast.FuncLit:
		if b.ranged {
			break
		}
		if alias = q.nameOf(value, at); alias.rank <= passing || b.index > 0 {
			return q.nameOfLocal(b, own, at)
		}
	case *ast.UnaryExpr:
		if _, fresh := n.X.(*ast.CompositeLit); fresh {
			return q.nameOfLocal(b, own, at)
		}
		alias = q.nameOf(value, at)
	default:
		if alias = q.nameOf(value, at); b.ranged {
			alias = alias.suffixed("[i]", own.typ)
			if _, received := q.shapeOf(q.typeOf(value)).literal.node.(*ast.ChanType); received {
				alias = name{}
			}
		}
	}
	if alias.rank > passing {
		if alias.typ.node == nil {
			alias.typ = own.typ
		}
		return alias
	}
	own.rank = passing
	return own
}

func outermostFunction(f *goFile, n ast.Node) (fn *ast.FuncDecl, ok bool) {
	if around := f.enclosing(n); len(around) > 1 {
		fn, ok = around[1].(*ast.FuncDecl)
	}
	return fn, ok
}

// runs reports whether the frame at is in the body of fn itself.
func runs(at *trace.Stack, f *goFile, fn ast.Node) bool {
	if at == nil || at.Line < f.line(fn.Pos()) || at.Line > f.line(fn.End()) {
		return false
	}
	_, isDecl := fn.(*ast.FuncDecl)
	last := at.Function[strings.LastIndexByte(at.Function, '.')+1:]
	inClosure := strings.Trim(strings.TrimPrefix(last, "func"), "0123456789") == ""
	return isDecl != inClosure
}

// callers returns the calls that may have started fn. If the frame at runs fn
// and has a caller in sight, that is the one call, with its frame.
func (q *query) callers(f *goFile, fn ast.Node, at *trace.Stack) (calls []expr, from *trace.Stack) {
	var called string
	var isTarget func(call expr) bool
	switch fn := fn.(type) {
	case *ast.FuncDecl:
		called = fn.Name.Name
		isTarget = func(call expr) bool { b := q.callee(call); return b != nil && b.fn == fn }
	case *ast.FuncLit:
		around := f.enclosing(fn)
		if len(around) == 0 {
			return nil, nil
		}
		parent := around[len(around)-1]
		if call, ok := parent.(*ast.CallExpr); ok && call.Fun == fn {
			return []expr{{call, f}}, nil
		}
		for _, b := range declared(f, parent) {
			if b.value == fn {
				called = b.name.Name
			}
		}
		isTarget = func(call expr) bool { b := q.callee(call); return b != nil && b.value == fn }
	}
	if called == "" {
		return nil, nil
	}
	if runs(at, f, fn) && at.Caller != nil {
		from = at.Caller
		if caller := q.frameFile(from.Function, from.File, from.Line); caller != nil {
			caller.touching(from.Line, func(node ast.Node) {
				if call, ok := node.(*ast.CallExpr); ok && lastName(call.Fun) == called {
					calls = append(calls, expr{call, caller})
				}
			})
		}
		if len(calls) > 0 {
			return calls, from
		}
	}
	// A goroutine's stack does not show the go statement.
	for _, call := range q.packageOf(f).callsOf(called) {
		if len(calls) > maxCallers || q.fuel < queryFuel/2 {
			return nil, nil
		}
		if isTarget(call) {
			calls = append(calls, call)
		}
	}
	return calls, nil
}

const maxCallers = 16

// argument names what was passed for a parameter, if all callers agree.
func (q *query) argument(b *binding, at *trace.Stack) name {
	if _, variadic := b.typ.(*ast.Ellipsis); variadic {
		return name{}
	}
	// A struct names its fields itself, wherever it came from.
	if q.shapeOf(expr{b.typ, b.file}).fields() != nil {
		return name{}
	}
	calls, from := q.callers(b.file, b.owner, at)
	var passed []name
	for _, call := range calls {
		n := call.node.(*ast.CallExpr)
		var arg name
		if selector, ok := n.Fun.(*ast.SelectorExpr); ok && b.index < 0 {
			arg = q.nameOf(call.part(selector.X), from)
		} else if b.index >= 0 && b.index < len(n.Args) {
			arg = q.nameOf(call.part(n.Args[b.index]), from)
		}
		if arg.rank == unnamed {
			return name{}
		}
		passed = append(passed, arg)
	}
	return agreed(passed)
}

// embedded names the field of one of the given types that is embedded in what
// n names. If there is none, it returns n.
func (q *query) embedded(n name, typeNames ...string) name {
	var found string
	owner, ok := q.find(q.shapeOf(n.typ), func(s shape) bool {
		for _, field := range s.fields() {
			if field.name == nil && slices.Contains(typeNames, field.String()) {
				found = field.String()
				return true
			}
		}
		return false
	})
	switch {
	case !ok:
		return n
	case owner.name == "":
		return n.suffixed("."+found, expr{})
	}
	return name{text: owner.name + "." + found, rank: owner.literal.file.rank()}
}
