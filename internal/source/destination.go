package source

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// destination follows one of the results of e forwards, to the field or
// variable that it is put in.
func (q *query) destination(fn *load.Func, e ast.Expr, result int, at *trace.Stack) name {
	if !q.step() {
		return name{}
	}
	switch parent := fn.Parent(e).(type) {
	case *ast.ParenExpr, *ast.StarExpr:
		return q.destination(fn, parent.(ast.Expr), result, at)
	case *ast.UnaryExpr:
		if parent.Op == token.AND {
			return q.destination(fn, parent, 0, at)
		}
	case *ast.AssignStmt:
		if i := slices.Index(parent.Rhs, e); i >= 0 && i+result < len(parent.Lhs) && !isBlank(parent.Lhs[i+result]) {
			return q.nameOf(fn, parent.Lhs[i+result], at)
		}
	case *ast.ValueSpec:
		if i := slices.Index(parent.Values, e); i >= 0 && i+result < len(parent.Names) && !isBlank(parent.Names[i+result]) {
			return q.nameOf(fn, parent.Names[i+result], at)
		}
	case *ast.KeyValueExpr:
		if literal, ok := fn.Parent(parent).(*ast.CompositeLit); ok && parent.Value == e {
			return q.placeInLiteral(fn, literal, parent, at)
		}
	case *ast.CompositeLit:
		return q.placeInLiteral(fn, parent, e, at)
	case *ast.ReturnStmt:
		sites, from := q.callers(fn.Around(parent), at)
		var names []name
		for _, site := range sites {
			names = append(names, q.destination(site.in, site.call, slices.Index(parent.Results, e)+result, from))
		}
		return agreed(names)
	case *ast.CallExpr:
		return q.passed(fn, parent, slices.Index(parent.Args, e), at)
	}
	return name{}
}

func isBlank(e ast.Expr) bool {
	id, ok := e.(*ast.Ident)
	return ok && id.Name == "_"
}

// placeInLiteral names an element of a composite literal.
func (q *query) placeInLiteral(fn *load.Func, literal *ast.CompositeLit, element ast.Expr, at *trace.Stack) name {
	t := fn.TypeOf(literal)
	if path, _ := idioms.TypeName(t); t == nil || idioms.IsSync(path) {
		return name{}
	}
	whole := func() name { return q.destination(fn, literal, 0, at) }
	structure, ok := load.Deref(t).Underlying().(*types.Struct)
	if !ok {
		return whole().suffixed("[i]")
	}
	var field *types.Var
	if pair, keyed := element.(*ast.KeyValueExpr); keyed {
		field = fn.Var(pair.Key)
	} else if i := slices.Index(literal.Elts, element); 0 <= i && i < structure.NumFields() {
		field = structure.Field(i)
	}
	if field == nil {
		return name{}
	}
	return q.nameOfField(fn, t, []*types.Var{field}, whole)
}

// passed follows an argument into a slice, a conversion or a constructor.
func (q *query) passed(fn *load.Func, call *ast.CallExpr, position int, at *trace.Stack) name {
	switch function := fn.Types[call.Fun]; {
	case position < 0:
		return name{}
	case function.IsType():
		return q.destination(fn, call, 0, at)
	case position > 0 && function.IsBuiltin() && fn.Op(call) == idioms.Grow:
		return q.nameOf(fn, call.Args[0], at).suffixed("[i]")
	}
	if callee := q.Callee(fn, call); callee != nil {
		if _, params := callee.Params(); position < len(params) && params[position] != nil {
			return q.nameOfLocal(callee, params[position], name{text: params[position].Name(), rank: transient}, nil)
		}
	}
	return name{}
}

// nameOfLocal names a variable after the one field that it is stored in or
// assigned from, or after the place that it is returned to. Otherwise its name is own.
func (q *query) nameOfLocal(fn *load.Func, v *types.Var, own name, at *trace.Stack) name {
	if slices.Contains(q.following, v) {
		return own
	}
	q.following = append(q.following, v)
	defer func() { q.following = q.following[:len(q.following)-1] }()

	var parts, results []name
	for n := range ast.Preorder(fn.Top().Node) {
		use, ok := n.(*ast.Ident)
		if !ok || fn.Uses[use] != v {
			continue
		}
		parent := fn.Parent(use)
		if address, ok := parent.(*ast.UnaryExpr); ok && address.Op == token.AND {
			parent = fn.Parent(address)
		}
		switch parent := parent.(type) {
		case *ast.ReturnStmt:
			results = append(results, q.destination(fn.Around(use), use, 0, at))
		case *ast.AssignStmt, *ast.KeyValueExpr, *ast.CompositeLit:
			parts = append(parts, q.destination(fn.Around(use), use, 0, at))
		case *ast.CallExpr:
			if fn.Op(parent) == idioms.Grow {
				parts = append(parts, q.destination(fn.Around(use), use, 0, at))
			}
		}
	}
	for _, a := range fn.Assignments(v) {
		if !makesValue(a) && a.Result == 0 {
			parts = append(parts, q.nameOf(a.In, a.Value, at))
		}
	}
	parts = slices.DeleteFunc(parts, func(n name) bool { return !n.isPart() })
	for _, place := range []name{agreed(parts), agreed(results)} {
		if place.rank > transient && place.rank >= own.rank {
			return place
		}
	}
	return own
}

// isLockOfCond reports whether field is the L of a sync.Cond.
func isLockOfCond(field *types.Var) bool {
	return field != nil && field.IsField() && field.Name() == "L" && idioms.IsSync(field.Pkg().Path())
}

// nameOfCond names the condition in c.L or in c.Wait.
func (q *query) nameOfCond(fn *load.Func, member ast.Expr, at *trace.Stack) name {
	selector, ok := member.(*ast.SelectorExpr)
	if !ok || fn.Selections[selector] == nil {
		return name{}
	}
	selection := fn.Selections[selector]
	return q.nameOfField(fn, selection.Recv(), load.SelectedFields(selection), func() name { return q.nameOf(fn, selector.X, at) })
}

// lockOfCond names the lock that the condition in c.L or c.Wait was given.
func (q *query) lockOfCond(fn *load.Func, member ast.Expr, at *trace.Stack) name {
	cond := q.nameOfCond(fn, member, at)
	if cond.rank == unnamed || q.inCond {
		return cond.suffixed(".L")
	}
	// Other functions may have variables of the same name.
	users := []*load.Func{fn.Top()}
	if root := fn.Path(member).Root; cond.isPart() || root == nil || root.Kind() != types.LocalVar {
		users = slices.Concat(q.users(fn.File, "NewCond"), q.users(fn.File, "NewCondition"), q.users(fn.File, "L"))
	}
	var locks []name
	for _, user := range users {
		for n := range ast.Preorder(user.Node) {
			each := &query{Files: q.Files, steps: maxSteps, inCond: true}
			if given, lock := each.lockSetting(user, n); lock != nil && given.sameAs(cond) {
				locks = append(locks, each.nameOfLock(user.Around(n), lock, nil))
			}
		}
	}
	if lock := agreed(locks); lock.rank > transient {
		return lock
	}
	return cond.suffixed(".L")
}

// lockSetting returns the condition that n gives a lock to, and that lock, if n
// is sync.NewCond(lock), sync.Cond{L: lock} or cond.L = lock.
func (q *query) lockSetting(top *load.Func, n ast.Node) (cond name, lock ast.Expr) {
	switch n := n.(type) {
	case *ast.CallExpr:
		if top.Op(n) == idioms.NewCond {
			return q.destination(top.Around(n), n, 0, nil), top.Operand(n)
		}
	case *ast.KeyValueExpr:
		if literal, ok := top.Parent(n).(*ast.CompositeLit); ok && isLockOfCond(top.Var(n.Key)) {
			return q.destination(top.Around(n), literal, 0, nil), n.Value
		}
	case *ast.SelectorExpr:
		if assign, ok := top.Parent(n).(*ast.AssignStmt); ok && isLockOfCond(top.Var(n.Sel)) {
			if i := slices.Index(assign.Lhs, ast.Expr(n)); 0 <= i && i < len(assign.Rhs) {
				return q.nameOfCond(top.Around(n), n, nil), assign.Rhs[i]
			}
		}
	}
	return name{}, nil
}
