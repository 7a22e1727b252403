package source

import (
	"go/ast"
	"go/token"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// go/types would have to check a package, and what it imports, before it could
// answer anything. Naming asks about a few identifiers only, so this file and
// typeof.go answer from syntax, parse no more than a question needs, and give
// up where that is not enough.

// An expr is an expression or a type, with its file. The zero expr is unknown.
type expr struct {
	node ast.Expr
	file *goFile
}

// part returns another expression of e's file.
func (e expr) part(node ast.Expr) expr { return expr{ast.Unparen(node), e.file} }

// A binding is the declaration of an identifier.
type binding struct {
	file *goFile
	name *ast.Ident
	typ  ast.Expr // as declared; of a type, its definition
	// value is what it starts as. With ranged, it is what the loop ranges over.
	value  ast.Expr
	index  int // in the results of value, in the range clause, or in the parameters
	ranged bool
	global bool
	// owner is the function of a parameter, whose index is -1 for a receiver.
	owner ast.Node
	spec  *ast.TypeSpec
	fn    *ast.FuncDecl
}

type packageKey struct {
	dir, name string
	tests     bool
}

type goPackage struct {
	files    []*goFile
	members  map[string]*binding // methods as "Type.Method"
	calls    map[string][]expr   // by the last name of the function called
	settings []lockSetting
}

// maxPackageSize bounds the source parsed for one folder.
const maxPackageSize = 16 << 20

func (fs *Files) packageOf(f *goFile) *goPackage {
	return fs.load(packageKey{filepath.Dir(f.path), f.syntax.Name.Name, strings.HasSuffix(f.path, "_test.go")})
}

// load parses a package. Without a name it is the one that importers get.
func (fs *Files) load(key packageKey) *goPackage {
	if p := fs.packages[key]; p != nil {
		return p
	}
	p := &goPackage{members: map[string]*binding{}}
	remember(&fs.packages, key, p)
	if stat, err := os.Stat(key.dir); err != nil || !stat.IsDir() {
		return p
	}
	entries, _ := os.ReadDir(key.dir) // what was listed still serves
	size := 0
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") && !key.tests || size > maxPackageSize {
			continue
		}
		f := fs.parse(filepath.Join(key.dir, name))
		if f == nil {
			continue
		}
		size += len(f.text)
		if f.syntax.Name.Name == key.name || key.name == "" && f.syntax.Name.Name != "main" {
			p.files = append(p.files, f)
			p.index(f)
		}
	}
	return p
}

func (p *goPackage) index(f *goFile) {
	for _, decl := range f.syntax.Decls {
		for _, b := range declared(f, decl) {
			b.global = true
			key := b.name.Name
			if b.fn != nil {
				key = memberName(b.fn)
			}
			if p.members[key] == nil {
				p.members[key] = b
			}
		}
	}
}

func memberName(fn *ast.FuncDecl) string {
	if fn.Recv.NumFields() == 0 {
		return fn.Name.Name
	}
	return lastName(fn.Recv.List[0].Type) + "." + fn.Name.Name
}

// callsOf returns the package's calls of any function or method of that name.
func (p *goPackage) callsOf(name string) []expr {
	if p.calls == nil {
		p.calls = map[string][]expr{}
		for _, f := range p.files {
			for n := range ast.Preorder(f.syntax) {
				if call, ok := n.(*ast.CallExpr); ok {
					called := lastName(call.Fun)
					p.calls[called] = append(p.calls[called], expr{call, f})
				}
			}
		}
	}
	return p.calls[name]
}

// lastName returns C for C, *C, a.b.C and C[T].
func lastName(node ast.Expr) string {
	switch n := uninstantiated(node).(type) {
	case *ast.Ident:
		return n.Name
	case *ast.SelectorExpr:
		return n.Sel.Name
	case *ast.StarExpr:
		return lastName(n.X)
	}
	return ""
}

func uninstantiated(node ast.Expr) ast.Expr {
	switch n := ast.Unparen(node).(type) {
	case *ast.IndexExpr:
		return n.X
	case *ast.IndexListExpr:
		return n.X
	}
	return ast.Unparen(node)
}

// declared returns what a declaration or a simple statement declares.
func declared(f *goFile, node ast.Node) (all []*binding) {
	bind := func(i int, name ast.Expr, typ ast.Expr, values []ast.Expr) {
		ident, ok := name.(*ast.Ident)
		if !ok {
			return
		}
		b := &binding{file: f, name: ident, typ: typ}
		if len(values) == 1 {
			b.value, b.index = values[0], i
		} else if i < len(values) {
			b.value = values[i]
		}
		all = append(all, b)
	}
	switch n := node.(type) {
	case *ast.FuncDecl:
		return []*binding{{file: f, name: n.Name, typ: n.Type, fn: n}}
	case *ast.TypeSpec:
		return []*binding{{file: f, name: n.Name, typ: n.Type, spec: n}}
	case *ast.DeclStmt:
		return declared(f, n.Decl)
	case *ast.GenDecl:
		for _, spec := range n.Specs {
			all = append(all, declared(f, spec)...)
		}
	case *ast.ValueSpec:
		for i, name := range n.Names {
			bind(i, name, n.Type, n.Values)
		}
	case *ast.AssignStmt:
		for i, name := range n.Lhs {
			if n.Tok == token.DEFINE {
				bind(i, name, nil, n.Rhs)
			}
		}
	}
	return all
}

// inScope returns what node declares for the code at pos inside it, in order.
func inScope(f *goFile, node ast.Node, pos token.Pos) (all []*binding) {
	before := func(statements ...ast.Stmt) {
		for _, s := range statements {
			if s != nil && s.End() <= pos {
				all = append(all, declared(f, s)...)
			}
		}
	}
	switch n := node.(type) {
	case *ast.BlockStmt:
		before(n.List...)
	case *ast.CaseClause:
		before(n.Body...)
	case *ast.CommClause:
		before(n.Comm)
		before(n.Body...)
	case *ast.IfStmt:
		before(n.Init)
	case *ast.ForStmt:
		before(n.Init)
	case *ast.SwitchStmt:
		before(n.Init)
	case *ast.TypeSwitchStmt:
		before(n.Init, n.Assign)
		for _, clause := range n.Body.List {
			c, ok := clause.(*ast.CaseClause)
			if ok && len(c.List) == 1 && c.Colon < pos && pos < c.End() && len(declared(f, n.Assign)) > 0 {
				all[len(all)-1].typ = c.List[0]
			}
		}
	case *ast.RangeStmt:
		for i, name := range []ast.Expr{n.Key, n.Value} {
			if ident, ok := name.(*ast.Ident); ok && n.Tok == token.DEFINE && n.Body.Pos() <= pos {
				all = append(all, &binding{file: f, name: ident, value: n.X, index: i, ranged: true})
			}
		}
	case *ast.FuncLit:
		if n.Body.Pos() <= pos {
			all = parameters(f, n, nil, n.Type)
		}
	case *ast.FuncDecl:
		if n.Body != nil && n.Body.Pos() <= pos {
			all = parameters(f, n, n.Recv, n.Type)
		}
	}
	return all
}

// parameters also returns the named results, as plain variables.
func parameters(f *goFile, owner ast.Node, receiver *ast.FieldList, signature *ast.FuncType) (all []*binding) {
	add := func(list *ast.FieldList, owner ast.Node, first int) {
		for i, field := range flatten(list) {
			if field.name != nil {
				all = append(all, &binding{file: f, name: field.name, typ: field.typ, owner: owner, index: first + i})
			}
		}
	}
	add(receiver, owner, -1)
	add(signature.Params, owner, 0)
	add(signature.Results, nil, 0)
	return all
}

type listedField struct {
	name *ast.Ident // nil if it is embedded or has none
	typ  ast.Expr
}

func (f listedField) String() string {
	if f.name != nil {
		return f.name.Name
	}
	return lastName(f.typ)
}

func flatten(list *ast.FieldList) (all []listedField) {
	if list == nil {
		return nil
	}
	for _, field := range list.List {
		if len(field.Names) == 0 {
			all = append(all, listedField{typ: field.Type})
		}
		for _, name := range field.Names {
			all = append(all, listedField{name, field.Type})
		}
	}
	return all
}

// lookup returns the declaration of an identifier or of pkg.Name, or nil.
func (fs *Files) lookup(e expr) *binding {
	switch n := e.node.(type) {
	case *ast.Ident:
		if b := lookupLocal(e.file, n); b != nil {
			return b
		}
		return fs.packageOf(e.file).members[n.Name]
	case *ast.SelectorExpr:
		// What is inside a synchronizer is no part of its name.
		if imported := importOf(e.part(n.X)); imported != "" && !isSyncPackage(imported) {
			return fs.load(packageKey{dir: fs.importDir(e.file, imported)}).members[n.Sel.Name]
		}
	}
	return nil
}

func lookupLocal(f *goFile, ident *ast.Ident) *binding {
	around := f.enclosing(ident)
	for depth, node := range slices.Backward(around) {
		for _, b := range slices.Backward(inScope(f, node, ident.Pos())) {
			if b.name.Name == ident.Name {
				return b
			}
		}
		// The identifier may be the one that is being declared, in a function.
		if depth == len(around)-1 && slices.ContainsFunc(around, isFunction) {
			for _, b := range declared(f, node) {
				if b.name == ident && b.fn == nil {
					return b
				}
			}
		}
	}
	return nil
}

func isFunction(node ast.Node) bool {
	switch node.(type) {
	case *ast.FuncDecl, *ast.FuncLit:
		return true
	}
	return false
}

var majorVersion = regexp.MustCompile(`[/.]v[0-9]+$`)

// importOf returns the path of the package that e names, or "".
func importOf(e expr) string {
	ident, ok := e.node.(*ast.Ident)
	if !ok {
		return ""
	}
	for _, spec := range e.file.syntax.Imports {
		imported := strings.Trim(spec.Path.Value, "\"`")
		name := strings.TrimPrefix(path.Base(majorVersion.ReplaceAllString(imported, "")), "go-")
		if spec.Name != nil {
			name = spec.Name.Name
		}
		if name == ident.Name && lookupLocal(e.file, ident) == nil {
			return imported
		}
	}
	return ""
}

func isSyncPackage(importPath string) bool {
	return importPath == "sync" || strings.HasPrefix(importPath+"/", "github.com/syncscope/syncscope/synch/")
}
