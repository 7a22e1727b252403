package source

import (
	"go/ast"
	"go/token"
	"slices"
)

// A query is one search through the source. Its fuel ends cycles, which valid
// code has too.
type query struct {
	*Files
	fuel int
	// following holds the variables whose uses are being searched.
	following []*ast.Ident
	// inCond says that the lock of a condition is being searched for.
	inCond bool
}

const queryFuel = 2000

func (q *query) spend() bool {
	q.fuel--
	return q.fuel > 0
}

// A shape is a type with its pointers, aliases and names seen through.
type shape struct {
	// name is its first name, as a report spells it.
	name string
	// decl declares that name, if the source is at hand.
	decl *binding
	// literal is a struct, slice, channel or other type, or unknown.
	literal expr
	// sync says that it is a type of package sync or synch.
	sync bool
}

func (q *query) shapeOf(t expr) (s shape) {
	for t.node != nil && q.spend() {
		switch n := uninstantiated(t.node).(type) {
		case *ast.StarExpr:
			t = t.part(n.X)
		case *ast.Ident, *ast.SelectorExpr:
			b := q.lookup(t.part(n))
			if b == nil || b.spec == nil {
				if selector, ok := n.(*ast.SelectorExpr); ok && s.name == "" {
					s.name, s.sync = lastName(selector.X)+"."+selector.Sel.Name, isSyncPackage(importOf(t.part(selector.X)))
				}
				return s
			}
			if s.name == "" && !b.spec.Assign.IsValid() {
				s.name, s.decl = b.qualified(), b
			}
			t = expr{b.typ, b.file}
		default:
			s.literal = t.part(n)
			return s
		}
	}
	return s
}

// qualified adds the package to a name of the standard library, which the
// reader would look for in vain in their own code.
func (b *binding) qualified() string {
	if b.file.std {
		return b.file.syntax.Name.Name + "." + b.name.Name
	}
	return b.name.Name
}

func (s shape) fields() []listedField {
	if literal, ok := s.literal.node.(*ast.StructType); ok {
		return flatten(literal.Fields)
	}
	return nil
}

// find returns the first of s and the types embedded in it that has is true
// of, shallowest first.
func (q *query) find(s shape, has func(shape) bool) (shape, bool) {
	seen := map[ast.Expr]bool{}
	for queue := []shape{s}; len(queue) > 0 && q.spend(); queue = queue[1:] {
		if has(queue[0]) {
			return queue[0], true
		}
		for _, field := range queue[0].fields() {
			if field.name == nil && !seen[field.typ] {
				seen[field.typ] = true
				queue = append(queue, q.shapeOf(queue[0].literal.part(field.typ)))
			}
		}
	}
	return shape{}, false
}

// field returns the struct in s that declares a field, and the field's type.
func (q *query) field(s shape, name string) (owner shape, typ expr) {
	owner, _ = q.find(s, func(s shape) bool {
		fields := s.fields()
		at := slices.IndexFunc(fields, func(f listedField) bool { return f.String() == name })
		if at >= 0 {
			typ = s.literal.part(fields[at].typ)
		}
		return at >= 0
	})
	return owner, typ
}

// method returns a method of s, or nil. That of an interface has only a type.
func (q *query) method(s shape, name string) (method *binding) {
	q.find(s, func(s shape) bool {
		if literal, ok := s.literal.node.(*ast.InterfaceType); ok {
			for _, m := range flatten(literal.Methods) {
				if m.name != nil && m.name.Name == name {
					method = &binding{file: s.literal.file, name: m.name, typ: m.typ}
				}
			}
		} else if s.decl != nil {
			method = q.packageOf(s.decl.file).members[s.decl.name.Name+"."+name]
		}
		return method != nil
	})
	return method
}

// callee returns the declaration of what a call calls, or nil.
func (q *query) callee(call expr) *binding {
	fun := call.part(uninstantiated(call.node.(*ast.CallExpr).Fun))
	if selector, ok := fun.node.(*ast.SelectorExpr); ok && importOf(fun.part(selector.X)) == "" {
		return q.method(q.shapeOf(q.typeOf(fun.part(selector.X))), selector.Sel.Name)
	}
	return q.lookup(fun)
}

// typeOf returns the type of a value. A pointer and its target count as the same.
func (q *query) typeOf(e expr) expr {
	if !q.spend() {
		return expr{}
	}
	switch n := e.node.(type) {
	case *ast.Ident:
		return q.typeOfBinding(q.lookup(e))
	case *ast.SelectorExpr:
		if importOf(e.part(n.X)) != "" {
			return q.typeOfBinding(q.lookup(e))
		}
		_, typ := q.field(q.shapeOf(q.typeOf(e.part(n.X))), n.Sel.Name)
		return typ
	case *ast.StarExpr:
		return q.typeOf(e.part(n.X))
	case *ast.SliceExpr:
		return q.typeOf(e.part(n.X))
	case *ast.UnaryExpr:
		if n.Op == token.ARROW {
			return q.element(q.typeOf(e.part(n.X)))
		}
		return q.typeOf(e.part(n.X))
	case *ast.IndexExpr:
		return q.element(q.typeOf(e.part(n.X)))
	case *ast.TypeAssertExpr:
		return e.part(n.Type)
	case *ast.FuncLit:
		return e.part(n.Type)
	case *ast.CompositeLit:
		return q.typeOfLiteral(e)
	case *ast.CallExpr:
		return q.resultType(e, 0)
	}
	return expr{}
}

func (q *query) typeOfLiteral(e expr) expr {
	if typ := e.node.(*ast.CompositeLit).Type; typ != nil {
		return e.part(typ)
	}
	for _, node := range slices.Backward(e.file.enclosing(e.node)) {
		if outer, ok := node.(*ast.CompositeLit); ok {
			return q.element(q.typeOf(e.part(outer)))
		}
	}
	return expr{}
}

func (q *query) typeOfBinding(b *binding) expr {
	if b == nil || b.spec != nil {
		return expr{}
	}
	if b.typ != nil {
		return expr{b.typ, b.file}
	}
	value := expr{ast.Unparen(b.value), b.file}
	if _, isCall := value.node.(*ast.CallExpr); isCall && !b.ranged {
		return q.resultType(value, b.index)
	}
	typ := q.typeOf(value)
	if !b.ranged {
		return typ
	}
	if m := q.shapeOf(typ).literal; b.index == 0 {
		if literal, ok := m.node.(*ast.MapType); ok {
			return m.part(literal.Key)
		}
	}
	return q.element(typ)
}

func (q *query) resultType(call expr, index int) expr {
	n := call.node.(*ast.CallExpr)
	fun := call.part(n.Fun)
	var signature expr
	switch callee := q.callee(call); {
	case callee != nil && callee.spec != nil:
		return fun
	case callee != nil:
		signature = q.typeOfBinding(callee)
	case isBuiltin(n, "new"), isBuiltin(n, "make"):
		if typ := q.typeOf(call.part(n.Args[0])); typ.node != nil {
			return typ
		}
		return call.part(n.Args[0])
	case isBuiltin(n, "append"):
		return q.typeOf(call.part(n.Args[0]))
	default:
		signature = q.typeOf(fun)
	}
	signature = q.shapeOf(signature).literal
	if literal, ok := signature.node.(*ast.FuncType); ok && index < literal.Results.NumFields() {
		return signature.part(flatten(literal.Results)[index].typ)
	}
	return expr{}
}

func isBuiltin(call *ast.CallExpr, name string) bool {
	ident, ok := ast.Unparen(call.Fun).(*ast.Ident)
	return ok && ident.Name == name && len(call.Args) > 0
}

func (q *query) element(container expr) expr {
	t := q.shapeOf(container).literal
	switch n := t.node.(type) {
	case *ast.ArrayType:
		return t.part(n.Elt)
	case *ast.Ellipsis:
		return t.part(n.Elt)
	case *ast.MapType:
		return t.part(n.Value)
	case *ast.ChanType:
		return t.part(n.Value)
	}
	return expr{}
}
