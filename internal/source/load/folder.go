package load

import (
	"bytes"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// maxFolderSize bounds the source that is read from one folder.
const maxFolderSize = 32 << 20

// A folder holds a package, its external tests, and perhaps stray programs.
type folder struct {
	loader *Loader
	dir    string
	// name is that of the package that importers get.
	name     string
	packages map[string]*pkg // by name
	// dependencies are the packages that its files import, by path.
	dependencies map[string]*pkg

	// files are those scanned so far, and declaring those that may declare a
	// name or, for a type, a method of it.
	files              []*File
	declaring          map[string][]*File
	scanned, withTests bool
	size               int
}

// A pkg is a package, of which only some declarations have been checked.
type pkg struct {
	*folder
	types   *types.Package
	checker *types.Checker
	// named has the declarations of each name in the files that have joined,
	// and methods those of the methods of each type.
	named, methods map[string][]*decl
	// mentions has the declarations that were found to use a name.
	mentions map[string][]*decl
}

// A decl is a top-level declaration: a function, one type, one line of
// variables, or a group of constants.
type decl struct {
	file   *File
	syntax ast.Decl
	// added says that it is in its package's scope, and info what checking it gave.
	added bool
	info  *types.Info
	fn    *Func
}

func (l *Loader) folder(dir string) *folder {
	d := l.folders[dir]
	if d == nil {
		d = &folder{loader: l, dir: dir, packages: map[string]*pkg{}, dependencies: map[string]*pkg{}, declaring: map[string][]*File{}}
		l.folders[dir] = d
	}
	return d
}

// list returns the paths of the folder's Go files for this system, as far as
// their names tell.
func (d *folder) list(tests bool) (paths []string) {
	entries, _ := os.ReadDir(d.dir) // what was listed still serves
	untagged := &File{Text: []byte("package p")}
	for _, entry := range entries {
		name := entry.Name()
		stem, isTest := strings.CutSuffix(name, "_test.go")
		if strings.HasSuffix(name, ".go") && isTest == tests && (!strings.Contains(stem, "_") || untagged.matches(name)) {
			paths = append(paths, filepath.Join(d.dir, name))
		}
	}
	return paths
}

// matches reports whether a default build would use the file under that name.
func (f *File) matches(name string) bool {
	context := build.Default
	context.OpenFile = f.open
	ok, _ := context.MatchFile("", filepath.Base(name))
	return ok
}

func (f *File) inDefaultBuild() bool {
	if f.built == nil {
		f.built = new(f.matches(f.Path))
	}
	return *f.built
}

// importable returns the name of the package that importers get, or "".
func (d *folder) importable() string {
	if d.name != "" {
		return d.name
	}
	for _, path := range d.list(false) {
		if f := d.loader.read(path); f != nil && f.inDefaultBuild() {
			if clause, err := parser.ParseFile(token.NewFileSet(), path, f.Text, parser.PackageClauseOnly); err == nil {
				d.name = clause.Name.Name
				break
			}
		}
	}
	return d.name
}

// scan finds out which files may declare which names. Tests are left out of a
// package that is only imported.
func (d *folder) scan(tests bool) {
	var paths []string
	if !d.scanned {
		paths, d.scanned = d.list(false), true
	}
	if tests && !d.withTests {
		paths, d.withTests = append(paths, d.list(true)...), true
	}
	for _, path := range paths {
		f := d.loader.read(path)
		if f == nil || d.size > maxFolderSize {
			continue
		}
		d.files, d.size = append(d.files, f), d.size+len(f.Text)
		declaredNames(f.Text, func(name []byte) {
			if known := d.declaring[string(name)]; len(known) == 0 || known[len(known)-1] != f {
				d.declaring[string(name)] = append(known, f)
			}
		})
	}
}

// declaredNames yields the names that text declares and the types that it gives
// methods, among a few other words. It looks only at how lines begin, which is
// some thirty times as fast as parsing.
func declaredNames(text []byte, yield func([]byte)) {
	inGroup := false
	for line := range bytes.Lines(text) {
		indented := line[0] == '\t' || line[0] == ' '
		if indented && !inGroup || line[0] == '/' {
			continue
		}
		head, ends := line, "=/{"
		if !indented {
			keyword, rest, _ := bytes.Cut(line, []byte(" "))
			switch head = rest; string(keyword) {
			case "func":
				if inGroup, ends = false, "(["; bytes.HasPrefix(rest, []byte("(")) {
					ends = ")["
				}
			case "type", "var", "const":
				inGroup = bytes.HasPrefix(rest, []byte("("))
			default:
				continue
			}
		}
		if end := bytes.IndexAny(head, ends); end >= 0 {
			head = head[:end]
		}
		for word := range bytes.FieldsFuncSeq(head, isNotInName) {
			yield(word)
		}
	}
}

func isNotInName(c rune) bool { return c != '_' && !unicode.IsLetter(c) && !unicode.IsDigit(c) }

func (d *folder) pkg(name string) *pkg {
	p := d.packages[name]
	if p == nil {
		importPath := d.loader.importPath(d.dir)
		if strings.HasSuffix(name, "_test") {
			importPath += "_test"
		}
		p = &pkg{folder: d, types: types.NewPackage(importPath, name), named: map[string][]*decl{}, methods: map[string][]*decl{}, mentions: map[string][]*decl{}}
		p.types.MarkComplete()
		config := &types.Config{Importer: d, FakeImportC: true, DisableUnusedImportCheck: true, Error: func(error) {}}
		p.checker = types.NewChecker(config, d.loader.positions, p.types, nil)
		d.packages[name] = p
	}
	return p
}

// join parses f, and lists its declarations in its package.
func (f *File) join() {
	if f.pkg != nil || !f.parse() {
		return
	}
	f.pkg = f.loader.folder(filepath.Dir(f.Path)).pkg(f.Syntax.Name.Name)
	for _, syntax := range f.Syntax.Decls {
		switch syntax := syntax.(type) {
		case *ast.FuncDecl:
			if d := f.declare(syntax, syntax.Name); syntax.Recv.NumFields() > 0 {
				receiver := ReceiverName(syntax)
				f.pkg.methods[receiver] = append(f.pkg.methods[receiver], d)
			}
		case *ast.GenDecl:
			f.declareGroup(syntax)
		}
	}
}

func (f *File) declareGroup(group *ast.GenDecl) {
	var constants []*ast.Ident
	for _, spec := range group.Specs {
		alone := &ast.GenDecl{TokPos: spec.Pos(), Tok: group.Tok, Specs: []ast.Spec{spec}}
		switch spec := spec.(type) {
		case *ast.TypeSpec:
			f.declare(alone, spec.Name)
		case *ast.ValueSpec:
			if group.Tok == token.VAR {
				f.declare(alone, spec.Names...)
			} else {
				constants = append(constants, spec.Names...) // iota ties them together
			}
		}
	}
	if constants != nil {
		f.declare(group, constants...)
	}
}

func (f *File) declare(syntax ast.Decl, names ...*ast.Ident) *decl {
	d := &decl{file: f, syntax: syntax}
	f.decls = append(f.decls, d)
	fn, _ := syntax.(*ast.FuncDecl)
	for _, name := range names {
		f.loader.decls[name.Pos()] = d
		if name.Name != "_" && (fn == nil || fn.Recv == nil && name.Name != "init") {
			f.pkg.named[name.Name] = append(f.pkg.named[name.Name], d)
		}
	}
	return d
}

// ReceiverName returns T for a method of *T or T[K].
func ReceiverName(method *ast.FuncDecl) string {
	for n := range ast.Preorder(method.Recv.List[0].Type) {
		if name, ok := n.(*ast.Ident); ok {
			return name.Name
		}
	}
	return ""
}

// lookup returns the declaration of a name, followed by those of its methods.
func (p *pkg) lookup(name string) []*decl {
	p.scan(false)
	for _, f := range p.declaring[name] {
		if !f.Std || f.inDefaultBuild() {
			f.join()
		}
	}
	delete(p.declaring, name)
	found := p.named[name]
	if len(found) == 0 {
		return nil
	}
	// The build's tags are not known. Where files compete, take the default's,
	// and put its methods first, since the checker keeps the first of each name.
	rank := func(d *decl) int {
		if len(found) > 1 && !d.file.inDefaultBuild() {
			return 1
		}
		return 0
	}
	byRank := func(a, b *decl) int { return rank(a) - rank(b) }
	return append([]*decl{slices.MinFunc(found, byRank)}, slices.SortedStableFunc(slices.Values(p.methods[name]), byRank)...)
}

// imported returns the package that f imports with the given path, or nil.
func (f *File) imported(importPath string) *pkg {
	p, known := f.pkg.dependencies[importPath]
	if known {
		return p
	}
	if dir := f.loader.importDir(f.loader.moduleOf(f.pkg.dir), importPath); dir != "" && !f.skips(importPath) {
		if d := f.loader.folder(dir); d.importable() != "" {
			p = d.pkg(d.name)
		}
	}
	f.pkg.dependencies[importPath] = p
	return p
}

// ImportDir returns the folder of a package that f imports. It returns "" for the
// standard library, and for a package that is not found.
func (f *File) ImportDir(spec *ast.ImportSpec) string {
	l := f.loader
	l.mu.Lock()
	defer l.mu.Unlock()
	if dir := l.importDir(l.moduleOf(filepath.Dir(f.Path)), pathOf(spec)); dir != "" && l.moduleOf(dir).path != stdModule {
		return dir
	}
	return ""
}

// skips reports whether an import is left unresolved. The lowest layers of the
// standard library are most of its bulk, and its own uses of them tell nothing.
func (f *File) skips(importPath string) bool {
	if importPath == "internal/sync" {
		return false // it gives a Mutex its size, which addresses in a dump depend on
	}
	first, _, _ := strings.Cut(importPath, "/")
	return importPath == "unsafe" || f.Std && slices.Contains([]string{"runtime", "reflect", "syscall", "internal"}, first)
}

// readImports works out the names by which f knows its imports.
func (f *File) readImports() {
	if f.imports != nil {
		return
	}
	f.imports = map[string]*ast.ImportSpec{}
	for _, spec := range f.Syntax.Imports {
		importPath := pathOf(spec)
		name := path.Base(importPath)
		if spec.Name != nil {
			name = spec.Name.Name
		} else if !f.Std || majorVersion.MatchString(name) {
			if p := f.imported(importPath); p != nil {
				name = p.types.Name()
			}
		}
		if f.imports[name] = spec; name == "." {
			f.dots = append(f.dots, spec)
		}
	}
}

var majorVersion = regexp.MustCompile(`^v[0-9]+$`)

func pathOf(spec *ast.ImportSpec) string {
	importPath, _ := strconv.Unquote(spec.Path.Value)
	return importPath
}
