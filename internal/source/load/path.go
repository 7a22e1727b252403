package load

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
)

// An Assignment is a statement that gives a variable a value, its declaration included.
type Assignment struct {
	// Node is an assignment, a declaration, an increment or a range statement, in the function In.
	Node ast.Node
	In   *Func
	// Value is nil for a zero value and for an update, such as x++ or x += 2. If
	// it has several results, or is ranged over, the variable gets number Result.
	Value  ast.Expr
	Result int
}

func (fn *Func) noteAssignments(n ast.Node) {
	var targets, values []ast.Expr
	switch n := n.(type) {
	case *ast.AssignStmt:
		if targets = n.Lhs; n.Tok == token.ASSIGN || n.Tok == token.DEFINE {
			values = n.Rhs
		}
	case *ast.IncDecStmt:
		targets = []ast.Expr{n.X}
	case *ast.RangeStmt:
		targets, values = []ast.Expr{n.Key, n.Value}, []ast.Expr{n.X}
	case *ast.ValueSpec:
		for _, name := range n.Names {
			targets = append(targets, name)
		}
		values = n.Values
	}
	for i, target := range targets {
		a := Assignment{Node: n, In: fn}
		if len(values) == len(targets) {
			a.Value = ast.Unparen(values[i])
		} else if len(values) == 1 {
			a.Value, a.Result = ast.Unparen(values[0]), i
		}
		if v := fn.Var(target); v != nil {
			fn.assignments[v] = append(fn.assignments[v], a)
		}
	}
}

// Var returns the variable that e is the bare name of, or nil.
func (fn *Func) Var(e ast.Expr) *types.Var {
	name, _ := ast.Unparen(e).(*ast.Ident)
	v, _ := fn.ObjectOf(name).(*types.Var)
	return v
}

// Assignments returns the assignments to v in fn's declaration, in the order of the source.
func (fn *Func) Assignments(v *types.Var) []Assignment { return fn.assignments[v] }

// IsCaptured reports whether a function literal uses v, a local variable of a function around it.
func (fn *Func) IsCaptured(v *types.Var) bool { return fn.captured[v] }

// IsAddressed reports whether fn's declaration has the expression &v.
func (fn *Func) IsAddressed(v *types.Var) bool { return fn.addressed[v] }

// Value returns the one value that the local variable v is ever given, or nil.
func (fn *Func) Value(v *types.Var) ast.Expr {
	all := fn.assignments[v]
	if len(all) > 0 && all[0].Value == nil {
		if _, declared := all[0].Node.(*ast.ValueSpec); declared {
			all = all[1:]
		}
	}
	if len(all) != 1 || v.Kind() != types.LocalVar || all[0].Result > 0 {
		return nil
	}
	if _, ranged := all[0].Node.(*ast.RangeStmt); ranged {
		return nil
	}
	return all[0].Value
}

// A Path is an access path: a variable, and the fields that lead on from it.
// It takes no note of indirections, so p, *p and &p have one path.
type Path struct {
	// Root is nil if the path starts at something else, such as a call's result.
	Root *types.Var
	// Fields has the implicit embedded fields too. A nil field is an element of
	// an array, slice or map.
	Fields []*types.Var
}

// IsZero reports whether the path has neither a root nor a field.
func (p Path) IsZero() bool { return p.Root == nil && len(p.Fields) == 0 }

// Equal reports whether two paths are the same.
func (p Path) Equal(q Path) bool { return p.Root == q.Root && slices.Equal(p.Fields, q.Fields) }

// Join returns the path that leads on from p through the fields.
func (p Path) Join(fields ...*types.Var) Path { return Path{p.Root, slices.Concat(p.Fields, fields)} }

// maxAliases ends a chain of aliases, which is a cycle in var a, b *T; a = b; b = a.
const maxAliases = 8

// Path returns the access path of e. It sees through a local pointer that is
// assigned once: after mu := &s.mu, the path of mu is that of s.mu.
func (fn *Func) Path(e ast.Expr) Path { return fn.path(e, maxAliases) }

func (fn *Func) path(e ast.Expr, aliases int) Path {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		v := fn.Var(e)
		if value := fn.Value(v); value != nil && aliases > 0 && isReference(v.Type()) {
			if alias := fn.path(value, aliases-1); alias.Root != nil {
				return alias
			}
		}
		return Path{Root: v}
	case *ast.SelectorExpr:
		if selection := fn.Selections[e]; selection != nil {
			return fn.path(e.X, aliases).Join(SelectedFields(selection)...)
		}
		return Path{Root: fn.Var(e.Sel)} // of another package
	case *ast.IndexExpr:
		return fn.path(e.X, aliases).Join(nil)
	case *ast.SliceExpr:
		return fn.path(e.X, aliases)
	case *ast.StarExpr:
		return fn.path(e.X, aliases)
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return fn.path(e.X, aliases)
		}
	}
	return Path{}
}

func isReference(t types.Type) bool {
	switch t.Underlying().(type) {
	case *types.Pointer, *types.Map, *types.Chan, *types.Interface:
		return true
	}
	return false
}

// SelectedFields returns the fields that a selector goes through. For a method
// they are the embedded fields that lead to its receiver.
func SelectedFields(selection *types.Selection) []*types.Var {
	indexes := selection.Index()
	if selection.Kind() != types.FieldVal {
		indexes = indexes[:len(indexes)-1]
	}
	return fieldsAt(selection.Recv(), indexes)
}

// EmbeddedLock returns the embedded fields by which t is a lock, if it is one so.
func (fn *Func) EmbeddedLock(t types.Type) []*types.Var {
	if t == nil {
		return nil
	}
	fn.File.loader.mu.Lock() // the look-up may complete an instance of a generic type
	defer fn.File.loader.mu.Unlock()
	method, indexes, _ := types.LookupFieldOrMethod(t, true, nil, "Lock")
	if idioms.Of(method) != idioms.Lock {
		return nil
	}
	return fieldsAt(t, indexes[:len(indexes)-1])
}

func fieldsAt(t types.Type, indexes []int) (fields []*types.Var) {
	for _, i := range indexes {
		s, ok := Deref(t).Underlying().(*types.Struct)
		if !ok {
			break
		}
		fields, t = append(fields, s.Field(i).Origin()), s.Field(i).Type()
	}
	return fields
}

// IsChannel reports whether t, which may be nil, is a channel type.
func IsChannel(t types.Type) bool {
	if t == nil {
		return false
	}
	_, ok := t.Underlying().(*types.Chan)
	return ok
}

// Deref returns what t points to, or t if it is no pointer.
func Deref(t types.Type) types.Type {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return pointer.Elem()
	}
	return t
}

// Operand returns what call operates on: its receiver or, if it has none, its
// first argument. For a method the result is the whole selector, s.mu.Lock,
// whose [Func.Path] is that of the receiver. It is nil if there is neither.
func (fn *Func) Operand(call *ast.CallExpr) ast.Expr {
	if selector, ok := ast.Unparen(call.Fun).(*ast.SelectorExpr); ok && fn.Selections[selector] != nil && fn.Selections[selector].Kind() == types.MethodVal {
		return selector
	}
	if len(call.Args) > 0 {
		return call.Args[0]
	}
	return nil
}

// Argument returns what call passes for v, the receiver or a parameter of
// callee, in the form that [Func.Operand] has. It is nil if there is no one such expression.
func (fn *Func) Argument(call *ast.CallExpr, callee *Func, v *types.Var) ast.Expr {
	receiver, params := callee.Params()
	if v == nil {
		return nil
	}
	if v == receiver {
		if selector, ok := fn.Operand(call).(*ast.SelectorExpr); ok && selector == ast.Unparen(call.Fun) {
			return selector
		}
		return nil
	}
	i := slices.Index(params, v)
	if i < 0 || i >= len(call.Args) {
		return nil
	}
	if _, variadic := callee.Type.Params.List[len(callee.Type.Params.List)-1].Type.(*ast.Ellipsis); variadic && i == len(params)-1 {
		return nil
	}
	return call.Args[i]
}
