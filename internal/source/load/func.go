package load

import (
	"bytes"
	"go/ast"
	"go/token"
	"go/types"
	"iter"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
)

// A Func is a type-checked function, function literal, or declaration of
// package-level variables.
type Func struct {
	File *File
	// Node is an *ast.FuncDecl, an *ast.FuncLit or, with no Type and no Body, an *ast.GenDecl.
	Node ast.Node
	Type *ast.FuncType
	Body *ast.BlockStmt
	// Outer is the function around a literal.
	Outer *Func
	// The rest is shared by a declaration and the literals in it.
	*types.Info
	*index

	receiver *types.Var
	params   []*types.Var
}

// An index holds what one walk over a declaration finds.
type index struct {
	parents             map[ast.Node]ast.Node
	funcs               map[ast.Node]*Func
	assignments         map[*types.Var][]Assignment
	captured, addressed map[*types.Var]bool
}

// Func returns the function whose syntax is n, an *ast.FuncDecl or *ast.FuncLit
// of f. Of any other node it returns the innermost function around it, or nil.
func (f *File) Func(n ast.Node) *Func {
	f.loader.mu.Lock()
	defer f.loader.mu.Unlock()
	f.join()
	for _, d := range f.decls {
		if Contains(d.syntax, n) {
			return d.function().Around(n)
		}
	}
	return nil
}

// function returns nil for a declaration of types or constants.
func (d *decl) function() *Func {
	if group, ok := d.syntax.(*ast.GenDecl); d.fn != nil || ok && group.Tok != token.VAR {
		return d.fn
	}
	d.file.parseBodies()
	info := d.check()
	x := &index{
		parents: map[ast.Node]ast.Node{}, funcs: map[ast.Node]*Func{},
		assignments: map[*types.Var][]Assignment{}, captured: map[*types.Var]bool{}, addressed: map[*types.Var]bool{},
	}
	declare := func(n ast.Node, signature *ast.FuncType, body *ast.BlockStmt) {
		x.funcs[n] = &Func{File: d.file, Node: n, Type: signature, Body: body, Outer: x.around(x.parents[n]), Info: info, index: x}
		x.funcs[n].findParams()
	}
	declare(d.syntax, nil, nil)
	ast.PreorderStack(d.syntax, nil, func(n ast.Node, outer []ast.Node) bool {
		if len(outer) > 0 {
			x.parents[n] = outer[len(outer)-1]
		}
		switch n := n.(type) {
		case *ast.FuncDecl:
			declare(n, n.Type, n.Body)
		case *ast.FuncLit:
			declare(n, n.Type, n.Body)
		case ast.Stmt, *ast.ValueSpec:
			x.around(n).noteAssignments(n)
		case *ast.Ident:
			if v, ok := info.Uses[n].(*types.Var); ok {
				address, _ := x.parents[n].(*ast.UnaryExpr)
				x.addressed[v] = x.addressed[v] || address != nil && address.Op == token.AND
				x.captured[v] = x.captured[v] || ContainsPos(d.syntax, v.Pos()) && !ContainsPos(x.around(n).Node, v.Pos())
			}
		}
		return true
	})
	d.fn = x.funcs[d.syntax]
	return d.fn
}

// Contains reports whether inner is outer or lies in it.
func Contains(outer, inner ast.Node) bool {
	return outer.Pos() <= inner.Pos() && inner.End() <= outer.End()
}

// ContainsPos reports whether pos lies in n.
func ContainsPos(n ast.Node, pos token.Pos) bool { return n.Pos() <= pos && pos < n.End() }

// Parent returns the node around n, which is in the same declaration as fn.
func (fn *Func) Parent(n ast.Node) ast.Node { return fn.parents[n] }

// Ancestors yields the nodes around n, from its parent to the body of its function.
func (fn *Func) Ancestors(n ast.Node) iter.Seq[ast.Node] {
	return func(yield func(ast.Node) bool) {
		for at := fn.parents[n]; at != nil && fn.funcs[at] == nil && yield(at); {
			at = fn.parents[at]
		}
	}
}

// Around returns the innermost function that is n or holds it. n is in the same
// declaration as fn.
func (fn *Func) Around(n ast.Node) *Func {
	if fn == nil {
		return nil
	}
	return fn.around(n)
}

func (x *index) around(n ast.Node) *Func {
	for n != nil && x.funcs[n] == nil {
		n = x.parents[n]
	}
	return x.funcs[n]
}

// Top returns the declaration that is fn or holds it.
func (fn *Func) Top() *Func {
	for fn.Outer != nil {
		fn = fn.Outer
	}
	return fn
}

// Walk yields n and the nodes in it, but none inside a function literal.
func Walk(n ast.Node) iter.Seq[ast.Node] {
	return func(yield func(ast.Node) bool) {
		more := true
		ast.Inspect(n, func(n ast.Node) bool {
			_, isLiteral := n.(*ast.FuncLit)
			more = more && (n == nil || yield(n))
			return more && !isLiteral
		})
	}
}

// Params returns the variables of the receiver, which is nil if there is none,
// and of the parameters. One without a name is nil too.
func (fn *Func) Params() (receiver *types.Var, params []*types.Var) { return fn.receiver, fn.params }

func (fn *Func) findParams() {
	variables := func(list *ast.FieldList) (all []*types.Var) {
		for _, field := range list.List {
			if field.Names == nil {
				all = append(all, nil)
			}
			for _, name := range field.Names {
				all = append(all, fn.Var(name))
			}
		}
		return all
	}
	if decl, ok := fn.Node.(*ast.FuncDecl); ok && decl.Recv.NumFields() > 0 {
		fn.receiver = variables(decl.Recv)[0]
	}
	if fn.Type != nil {
		fn.params = variables(fn.Type.Params)
	}
}

// Called returns the function, method, built-in or variable that call names, or nil.
func (fn *Func) Called(call *ast.CallExpr) types.Object {
	if name := CalledName(call); name != nil {
		return fn.Uses[name]
	}
	return nil
}

// CalledName returns the last identifier of what call calls: c in a.b.c[T](x).
func CalledName(call *ast.CallExpr) *ast.Ident {
	for e := call.Fun; ; {
		switch n := ast.Unparen(e).(type) {
		case *ast.Ident:
			return n
		case *ast.SelectorExpr:
			return n.Sel
		case *ast.IndexExpr:
			e = n.X
		case *ast.IndexListExpr:
			e = n.X
		default:
			return nil
		}
	}
}

// Op returns what call does, if package idioms knows the callee.
func (fn *Func) Op(call *ast.CallExpr) idioms.Op { return idioms.Of(fn.Called(call)) }

// Callee returns the function that call runs, if the source settles that and
// has its body: a function, a method of a concrete type, or a literal, which may
// be in a variable that is assigned once.
func (fn *Func) Callee(call *ast.CallExpr) *Func {
	literal, called := fn.target(call)
	if called == nil {
		return literal
	}
	if callee := fn.Declaration(called); callee != nil && callee.Body != nil {
		return callee
	}
	return nil
}

// Calls reports whether [Func.Callee] would return callee, without checking any other.
func (fn *Func) Calls(call *ast.CallExpr, callee *Func) bool {
	literal, called := fn.target(call)
	decl, isDecl := callee.Node.(*ast.FuncDecl)
	return literal == callee || isDecl && called != nil && called.Pos() == decl.Name.Pos()
}

func (fn *Func) target(call *ast.CallExpr) (literal *Func, called *types.Func) {
	target := ast.Unparen(call.Fun)
	if value := fn.Value(fn.Var(target)); value != nil {
		target = value
	}
	called, _ = fn.Called(&ast.CallExpr{Fun: target}).(*types.Func)
	return fn.funcs[target], called
}

// Declaration returns the declaration of a function, a method of a concrete
// type or a package-level variable that fn mentions, or nil.
func (fn *Func) Declaration(o types.Object) *Func {
	l := fn.File.loader
	l.mu.Lock()
	defer l.mu.Unlock()
	if d := l.decls[o.Pos()]; d != nil {
		return d.function()
	}
	return nil
}

// SoleImplementation returns the method that a call through an interface runs,
// if just one type of fn's package has all of the interface's methods. Types of
// other packages may have them too, so this is a good guess and no proof.
func (fn *Func) SoleImplementation(call *ast.CallExpr) (found *Func) {
	method, ok := fn.Called(call).(*types.Func)
	if !ok || method.Signature().Recv() == nil || fn.File.IsStd(method) || method.Pkg() == nil {
		return nil
	}
	iface, ok := method.Signature().Recv().Type().Underlying().(*types.Interface)
	if !ok {
		return nil
	}
	fn.File.loader.mu.Lock()
	defer fn.File.loader.mu.Unlock()
	for _, d := range fn.File.mentioning(method.Name()) {
		decl, ok := d.syntax.(*ast.FuncDecl)
		if !ok || decl.Name.Name != method.Name() || decl.Recv.NumFields() == 0 || decl.Body == nil || !d.file.pkg.hasMethods(ReceiverName(decl), iface) {
			continue
		}
		if found != nil {
			return nil
		}
		found = d.function()
	}
	return found
}

func (p *pkg) hasMethods(typeName string, iface *types.Interface) bool {
	p.lookup(typeName)
	for m := range iface.Methods() {
		if !slices.ContainsFunc(p.methods[typeName], func(d *decl) bool { return d.syntax.(*ast.FuncDecl).Name.Name == m.Name() }) {
			return false
		}
	}
	return true
}

// Mentions returns the declarations in the package of f that have an identifier
// with the given name. Only their types tell which of those mean the same thing.
// It returns false, and checks nothing, if there are more than limit.
func (f *File) Mentions(name string, limit int) (found []*Func, ok bool) {
	f.loader.mu.Lock()
	defer f.loader.mu.Unlock()
	decls := f.mentioning(name)
	if len(decls) > limit {
		return nil, false
	}
	for _, d := range decls {
		if fn := d.function(); fn != nil {
			found = append(found, fn)
		}
	}
	return found, true
}

func (f *File) mentioning(name string) []*decl {
	f.join()
	p := f.pkg
	if p.scan(true); !slices.Contains(p.files, f) {
		return p.findMentions(append(slices.Clip(p.files), f), name)
	}
	decls, known := p.mentions[name]
	if !known {
		decls = p.findMentions(p.files, name)
		p.mentions[name] = decls
	}
	return decls
}

func (p *pkg) findMentions(files []*File, name string) (decls []*decl) {
	for _, other := range files {
		if !bytes.Contains(other.Text, []byte(name)) {
			continue
		}
		other.join()
		other.parseBodies()
		for _, d := range other.decls {
			if other.pkg == p && d.mentions(name) {
				decls = append(decls, d)
			}
		}
	}
	return decls
}

func (d *decl) mentions(name string) bool {
	start, end := d.file.lines.Offset(d.syntax.Pos()), d.file.lines.Offset(d.syntax.End())
	if start > end || !bytes.Contains(d.file.Text[start:end], []byte(name)) {
		return false
	}
	for n := range ast.Preorder(d.syntax) {
		if id, ok := n.(*ast.Ident); ok && id.Name == name {
			return true
		}
	}
	return false
}
