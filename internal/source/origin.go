package source

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A name is what the source calls a value.
type name struct {
	text string
	rank rank
	// pkg is the import path, if the name is of a field or a package-level variable.
	pkg string
}

// A rank says how well a name identifies an object to the user.
type rank int

const (
	unnamed   rank = iota
	transient      // a parameter, or an expression that could not be followed
	library        // a field or variable of the standard library
	declared       // the user's field or variable that holds it
)

func (n name) sameAs(other name) bool { return n.text == other.text }

func (n name) suffixed(suffix string) name {
	if n.rank != unnamed {
		n.text += suffix
	}
	return n
}

// isPart reports whether n names a field or an element, and not a bare variable.
func (n name) isPart() bool { return strings.ContainsAny(n.text, ".[") }

// agreed returns the one name in names, which may also hold unnamed values.
func agreed(names []name) name {
	if names = distinct(names); len(names) == 1 {
		return names[0]
	}
	return name{}
}

// A query is one search for a name. Each method's at is the frame in which the
// expression was evaluated, or nil.
type query struct {
	*Files
	// steps bounds the search, since values flow in cycles.
	steps int
	// following holds the variables whose uses are being searched.
	following []*types.Var
	// inCond says that the lock of a condition is being searched for.
	inCond bool
}

const (
	// maxSteps is some ten times what the longest chain of helpers needs.
	maxSteps = 500
	// maxUsers bounds the functions that are type-checked to find the callers of
	// one. More than that are unlikely to agree on a name.
	maxUsers = 16
)

func (fs *Files) query() *query { return &query{Files: fs, steps: maxSteps} }

func (q *query) step() bool {
	q.steps--
	return q.steps > 0
}

// nameOfObject names a type or a package-level variable.
func nameOfObject(fn *load.Func, o types.Object) name {
	if fn.File.IsStd(o) {
		return name{text: o.Pkg().Name() + "." + o.Name(), rank: library, pkg: o.Pkg().Path()}
	}
	return name{text: o.Name(), rank: declared, pkg: o.Pkg().Path()}
}

// nameOf follows e back to the field or variable that it stands for.
func (q *query) nameOf(fn *load.Func, e ast.Expr, at *trace.Stack) name {
	if !q.step() {
		return name{}
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		if v := fn.Var(e); v != nil {
			return q.nameOfVar(fn, v, at)
		}
		if fn.Uses[e] == nil {
			return name{text: e.Name, rank: transient}
		}
	case *ast.SelectorExpr:
		return q.nameOfSelector(fn, e, at)
	case *ast.StarExpr:
		return q.nameOf(fn, e.X, at)
	case *ast.SliceExpr:
		return q.nameOf(fn, e.X, at)
	case *ast.TypeAssertExpr:
		held := q.nameOf(fn, e.X, at)
		held.rank = min(held.rank, library)
		return held
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return q.nameOf(fn, e.X, at)
		}
	case *ast.IndexExpr:
		return q.nameOf(fn, e.X, at).suffixed("[i]")
	case *ast.CallExpr:
		return q.nameOfResult(fn, e, at)
	}
	return name{}
}

// nameOfSelector names a field, or the receiver of a method.
func (q *query) nameOfSelector(fn *load.Func, e *ast.SelectorExpr, at *trace.Stack) name {
	selection := fn.Selections[e]
	if selection == nil {
		if v := fn.Var(e.Sel); v != nil {
			return nameOfObject(fn, v)
		}
		return name{text: types.ExprString(e), rank: transient}
	}
	fields := load.SelectedFields(selection)
	if len(fields) > 0 && isLockOfCond(fields[len(fields)-1]) {
		return q.lockOfCond(fn, e, at)
	}
	return q.nameOfField(fn, selection.Recv(), fields, func() name { return q.nameOf(fn, e.X, at) })
}

// nameOfField names what the fields lead to from a value of type t. It starts
// from the last named type on the way, or else from the value, which base names.
func (q *query) nameOfField(fn *load.Func, t types.Type, fields []*types.Var, base func() name) name {
	var owner name
	suffix := ""
	for _, field := range fields {
		path, _ := idioms.TypeName(t)
		if idioms.IsSync(path) {
			break // what is inside a synchronizer is no part of its name
		}
		if named, ok := types.Unalias(load.Deref(t)).(*types.Named); ok && !idioms.IsTimer(t) {
			owner, suffix = nameOfObject(fn, named.Obj()), ""
		}
		suffix, t = suffix+"."+field.Name(), field.Type()
	}
	if owner.rank == unnamed {
		owner = base()
	}
	return owner.suffixed(suffix)
}

// nameOfLock is nameOf for a value that may be a lock by embedding one.
func (q *query) nameOfLock(fn *load.Func, e ast.Expr, at *trace.Stack) name {
	base := func() name { return q.nameOf(fn, e, at) }
	t := fn.TypeOf(e)
	if fields := fn.EmbeddedLock(t); fields != nil {
		return q.nameOfField(fn, t, fields, base)
	}
	return base()
}

// nameOfResult looks into an accessor, and otherwise names the call itself.
func (q *query) nameOfResult(fn *load.Func, call *ast.CallExpr, at *trace.Stack) name {
	switch op, function := fn.Op(call), fn.Types[call.Fun]; {
	case op == idioms.AsLocker, function.IsType():
		return q.nameOf(fn, fn.Operand(call), at)
	case op == idioms.ContextDone, op == idioms.After:
		return name{text: callText(call), rank: declared}
	case function.IsBuiltin(), load.CalledName(call) == nil:
		return name{}
	}
	if callee := q.Callee(fn, call); callee != nil {
		var results []name
		for n := range load.Walk(callee.Body) {
			if ret, ok := n.(*ast.ReturnStmt); ok && len(ret.Results) > 0 {
				results = append(results, q.nameOf(callee, ret.Results[0], nil))
			}
		}
		// A local variable of the callee means nothing to its caller.
		if result := agreed(results); result.rank > transient && result.isPart() {
			return result
		}
	}
	return name{text: callText(call), rank: transient}
}

func (q *query) nameOfVar(fn *load.Func, v *types.Var, at *trace.Stack) name {
	if v.Kind() == types.PackageVar {
		return nameOfObject(fn, v)
	}
	own := name{text: v.Name(), rank: declared}
	if decl, ok := fn.Top().Node.(*ast.FuncDecl); ok && fn.File.Std {
		own = name{text: v.Name() + " in " + v.Pkg().Name() + "." + qualifiedName(decl), rank: library}
	}
	var alias name
	switch assignments := fn.Assignments(v); {
	case v.Kind() == types.ParamVar || v.Kind() == types.RecvVar:
		alias = q.argument(fn, v, at)
	case len(assignments) == 0:
		return q.nameOfLocal(fn, v, own, at)
	default:
		first := assignments[0]
		if _, ranged := first.Node.(*ast.RangeStmt); ranged && first.Result == 1 {
			alias = q.nameOf(fn, first.Value, at).suffixed("[i]")
		} else if !ranged && first.Result == 0 {
			alias = q.nameOf(fn, first.Value, at)
		}
		if alias.rank <= transient && makesValue(first) {
			return q.nameOfLocal(fn, v, own, at)
		}
	}
	if alias.rank > transient {
		return alias
	}
	return name{text: own.text, rank: transient}
}

// makesValue reports whether an assignment gives its variable a new value, and
// not one that is kept elsewhere.
func makesValue(a load.Assignment) bool {
	if _, ranged := a.Node.(*ast.RangeStmt); ranged {
		return false
	}
	switch value := a.Value.(type) {
	case nil, *ast.CallExpr, *ast.CompositeLit, *ast.FuncLit:
		return true
	case *ast.UnaryExpr:
		_, isLiteral := value.X.(*ast.CompositeLit)
		return isLiteral
	}
	return false
}

func qualifiedName(decl *ast.FuncDecl) string {
	if decl.Recv.NumFields() == 0 {
		return decl.Name.Name
	}
	return load.ReceiverName(decl) + "." + decl.Name.Name
}

// A callSite is a call in a function.
type callSite struct {
	in   *load.Func
	call *ast.CallExpr
}

// callers returns the calls that may have started fn. If the frame at runs fn
// and has a caller in sight, that is the one call, and from is its frame.
func (q *query) callers(fn *load.Func, at *trace.Stack) (sites []callSite, from *trace.Stack) {
	if at != nil && at.Caller != nil && q.Func(at.Frame) == fn {
		if caller := q.Func(at.Caller.Frame); caller != nil {
			for _, n := range CallsOf(caller.File, caller.Node, at.Caller.Line, at.Function) {
				if call, ok := n.(*ast.CallExpr); ok {
					sites = append(sites, callSite{caller, call})
				}
			}
		}
		if len(sites) == 1 {
			return sites, at.Caller
		}
	}
	// A goroutine's stack does not show the go statement.
	users := []*load.Func{fn.Top()}
	if decl, ok := fn.Node.(*ast.FuncDecl); ok {
		users = q.users(fn.File, decl.Name.Name)
	}
	sites = nil
	for _, user := range users {
		for n := range ast.Preorder(user.Node) {
			if call, ok := n.(*ast.CallExpr); ok && user.Calls(call, fn) {
				sites = append(sites, callSite{user.Around(call), call})
			}
		}
	}
	return sites, nil
}

// users returns the functions of f's package that have an identifier, if they are few.
func (q *query) users(f *load.File, identifier string) []*load.Func {
	found, _ := f.Mentions(identifier, maxUsers)
	return slices.DeleteFunc(found, func(fn *load.Func) bool { return !q.isCurrent(fn.File) })
}

// argument names what was passed for a parameter, if all callers agree.
func (q *query) argument(fn *load.Func, v *types.Var, at *trace.Stack) name {
	for fn.Outer != nil && v.Pos() < fn.Node.Pos() {
		fn = fn.Outer
	}
	sites, from := q.callers(fn, at)
	var passed []name
	for _, site := range sites {
		arg := q.nameOfLock(site.in, site.in.Argument(site.call, fn, v), from)
		if arg.rank == unnamed {
			return name{}
		}
		passed = append(passed, arg)
	}
	return agreed(passed)
}

// FindUser returns the name of a function, other than fn, that applies a wanted
// operation to the field or package-level variable that e stands for: "pool.Close".
// It prefers an exported one. at is the frame that runs fn.
func (fs *Files) FindUser(fn *load.Func, e ast.Expr, at *trace.Stack, wanted idioms.Op) (found string) {
	object := fs.query().nameOf(fn, e, at)
	if object.pkg == "" {
		return ""
	}
	identifier := strings.TrimSuffix(object.text[strings.LastIndexByte(object.text, '.')+1:], "[i]")
	users, _ := fn.File.Mentions(identifier, 4*maxUsers)
	for _, user := range users {
		decl, ok := user.Node.(*ast.FuncDecl)
		if !ok || user == fn.Top() || !fs.isCurrent(user.File) || found != "" && !decl.Name.IsExported() {
			continue
		}
		for n := range ast.Preorder(decl) {
			var operand ast.Expr
			if send, ok := n.(*ast.SendStmt); ok && wanted == idioms.Send {
				operand = send.Chan
			} else if call, ok := n.(*ast.CallExpr); ok && user.Op(call) == wanted {
				operand = user.Operand(call)
			}
			if operand == nil || fs.query().nameOf(user.Around(n), operand, nil) != object {
				continue
			}
			if found = qualifiedName(decl); decl.Name.IsExported() {
				return found
			}
		}
	}
	return found
}
