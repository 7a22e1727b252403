package load

import (
	"errors"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
)

// A batch is the declarations that one run of the checker adds to a package.
type batch struct {
	pkg *pkg
	// files has a stand-in for each file, with the declarations taken from it.
	files []*ast.File
	parts map[*File]*ast.File
	seen  map[string]bool
	// needs has the names that the batch uses of each imported package.
	needs map[*pkg][]string
	info  *types.Info
}

func (p *pkg) newBatch() *batch {
	return &batch{
		pkg: p, parts: map[*File]*ast.File{}, seen: map[string]bool{}, needs: map[*pkg][]string{},
		info: &types.Info{
			Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{},
			Selections: map[*ast.SelectorExpr]*types.Selection{}, Implicits: map[ast.Node]types.Object{},
		},
	}
}

// check returns the types in d, with its body if it is a function.
func (d *decl) check() *types.Info {
	d.file.pkg.scan(true)
	b := d.file.pkg.newBatch()
	fn, ok := d.syntax.(*ast.FuncDecl)
	if !ok {
		b.add(d)
		b.check()
		return d.info
	}
	// A package may have any number of functions named _, so the body can be
	// checked whether or not the signature is in the package already.
	blank := *fn
	blank.Name = &ast.Ident{NamePos: fn.Name.Pos(), Name: "_"}
	b.require(d.file, &blank)
	b.check()
	// The two share their identifiers, so the body needs an Info of its own.
	b = d.file.pkg.newBatch()
	b.include(d.file, &blank)
	b.check()
	return b.info
}

// need adds the declaration of a name, and reports whether the package has one.
func (b *batch) need(name string) bool {
	found, seen := b.seen[name]
	if seen {
		return found
	}
	if b.pkg.types.Scope().Lookup(name) != nil {
		return true
	}
	decls := b.pkg.lookup(name)
	b.seen[name] = decls != nil
	for _, d := range decls {
		b.add(d)
	}
	return decls != nil
}

func (b *batch) add(d *decl) {
	if d.added {
		return
	}
	d.added = true
	if fn, ok := d.syntax.(*ast.FuncDecl); ok {
		b.include(d.file, &ast.FuncDecl{Recv: fn.Recv, Name: fn.Name, Type: fn.Type})
		return
	}
	if d.syntax.(*ast.GenDecl).Tok == token.VAR {
		d.info = b.info
	}
	b.include(d.file, d.syntax)
}

// part returns the stand-in for f. Its first declaration is its imports.
func (b *batch) part(f *File) *ast.File {
	part := b.parts[f]
	if part == nil {
		part = &ast.File{Package: f.Syntax.Package, Name: f.Syntax.Name, FileStart: f.Syntax.FileStart, FileEnd: f.Syntax.FileEnd}
		part.Decls = []ast.Decl{&ast.GenDecl{Tok: token.IMPORT}}
		b.parts[f], b.files = part, append(b.files, part)
	}
	return part
}

// include puts a declaration of f in the batch, with all that it mentions.
func (b *batch) include(f *File, syntax ast.Decl) {
	part := b.part(f)
	part.Decls = append(part.Decls, syntax)
	b.require(f, syntax)
}

// require puts in the batch what a declaration of f mentions. A local name that
// hides a top-level one only adds a declaration too many.
func (b *batch) require(f *File, syntax ast.Decl) {
	f.readImports()
	var visit func(ast.Node) bool
	visit = func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			if n.Recv != nil {
				ast.Inspect(n.Recv, visit)
			}
			if ast.Inspect(n.Type, visit); n.Body != nil {
				ast.Inspect(n.Body, visit)
			}
		case *ast.Field:
			ast.Inspect(n.Type, visit)
		case *ast.SelectorExpr:
			if x, ok := n.X.(*ast.Ident); ok && f.imports[x.Name] != nil {
				b.use(f, f.imports[x.Name], n.Sel.Name)
			}
			ast.Inspect(n.X, visit)
		case *ast.Ident:
			if !b.need(n.Name) && n.IsExported() {
				for _, spec := range f.dots {
					b.use(f, spec, n.Name)
				}
			}
		default:
			return true
		}
		return false
	}
	ast.Inspect(syntax, visit)
}

// use notes that f mentions a name of an imported package.
func (b *batch) use(f *File, spec *ast.ImportSpec, name string) {
	if group := b.part(f).Decls[0].(*ast.GenDecl); !slices.Contains(group.Specs, ast.Spec(spec)) {
		group.Specs = append(group.Specs, spec)
	}
	if p := f.imported(pathOf(spec)); p != nil {
		b.needs[p] = append(b.needs[p], name)
	}
}

func (b *batch) check() {
	for p, names := range b.needs {
		dependency := p.newBatch()
		for _, name := range names {
			dependency.need(name)
		}
		dependency.check()
	}
	if !slices.ContainsFunc(b.files, func(part *ast.File) bool { return len(part.Decls) > 1 }) {
		return
	}
	// Source that is being edited can make the checker panic. What it has
	// recorded by then is as good as what it records after any other error.
	defer func() { _ = recover() }()
	b.pkg.checker.Info = b.info
	_ = b.pkg.checker.Files(b.files)
}

// Import implements [types.Importer].
func (d *folder) Import(path string) (*types.Package, error) {
	if path == "unsafe" {
		return types.Unsafe, nil
	}
	if p := d.dependencies[path]; p != nil {
		return p.types, nil
	}
	return nil, errors.ErrUnsupported
}
