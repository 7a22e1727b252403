package source

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// maxFileSize keeps a trace from making us read and parse something huge.
const maxFileSize = 4 << 20

// Files finds, reads and parses the source files that frames name, each once.
// The zero value is ready to use. It is not safe for concurrent use.
type Files struct {
	goroot   string
	located  map[string]string
	parsed   map[string]*goFile
	packages map[packageKey]*goPackage
	modules  map[string]module // by folder
}

// A goFile is a parsed source file. After a syntax error, its tree is partial.
type goFile struct {
	path   string
	text   []byte
	lines  *token.File
	syntax *ast.File
	// std says that it is part of the standard library, and no test.
	std bool
}

// Line returns the trimmed text of a line of a function. It returns "" if the
// file is missing, or has changed so much that the line is in another function.
func (fs *Files) Line(function, file string, line int) string {
	f := fs.frameFile(function, file, line)
	if f == nil {
		return ""
	}
	return string(bytes.TrimSpace(f.lineText(line)))
}

// frameFile returns the file of a frame, if it still fits the frame.
func (fs *Files) frameFile(function, file string, line int) *goFile {
	f := fs.parse(fs.Locate(file))
	if f == nil || line < 1 || line > f.lines.LineCount() {
		return nil
	}
	for _, decl := range f.syntax.Decls {
		if f.line(decl.Pos()) > line || f.line(decl.End()) < line {
			continue
		}
		if fn, ok := decl.(*ast.FuncDecl); !ok || function == "" || mentions(function, fn.Name.Name) {
			return f
		}
	}
	return nil
}

// mentions reports whether name is a part of a function's name as the runtime
// gives it: "bank.Run.(*Audit).Append.func1" is a closure in Append.
func mentions(function, name string) bool {
	for part := range strings.FieldsFuncSeq(function, func(r rune) bool { return strings.ContainsRune(".[-", r) }) {
		if part == name {
			return true
		}
	}
	return false
}

func (fs *Files) parse(path string) *goFile {
	f, tried := fs.parsed[path]
	if tried {
		return f
	}
	if text := readRegular(path); text != nil {
		set := token.NewFileSet()
		syntax, _ := parser.ParseFile(set, path, text, parser.ParseComments|parser.SkipObjectResolution)
		if syntax != nil && syntax.Package.IsValid() {
			f = &goFile{path: path, text: text, lines: set.File(syntax.Package), syntax: syntax}
			f.std = fs.moduleOf(filepath.Dir(path)).path == stdModule && !strings.HasSuffix(path, "_test.go")
		}
	}
	remember(&fs.parsed, path, f)
	return f
}

// readRegular returns nil for anything but a regular file of a sane size.
// Opening a pipe or a device could block, so it looks first.
func readRegular(path string) []byte {
	if !isRegular(path) {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileSize))
	if err != nil {
		return nil
	}
	return text
}

func isRegular(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.Mode().IsRegular() && stat.Size() <= maxFileSize
}

func remember[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

// line ignores //line directives: a frame that obeys one names another file.
func (f *goFile) line(pos token.Pos) int { return f.lines.PositionFor(pos, false).Line }

func (f *goFile) lineText(line int) []byte {
	text, _, _ := bytes.Cut(f.text[f.lines.Offset(f.lines.LineStart(line)):], []byte("\n"))
	return text
}

// enclosing returns the nodes around n, outermost first.
func (f *goFile) enclosing(n ast.Node) []ast.Node {
	var path []ast.Node
	found := false
	ast.Inspect(f.syntax, func(at ast.Node) bool {
		if found = found || at == n; found || at == nil || at.Pos() > n.Pos() || at.End() < n.End() {
			return false
		}
		path = append(path, at)
		return true
	})
	return path
}

// touching calls visit for each node that has a part on the given line.
func (f *goFile) touching(line int, visit func(ast.Node)) {
	start, end := f.lines.LineStart(line), token.Pos(f.lines.Base()+f.lines.Size())
	if line < f.lines.LineCount() {
		end = f.lines.LineStart(line + 1)
	}
	ast.Inspect(f.syntax, func(n ast.Node) bool {
		if n == nil || n.Pos() >= end || n.End() <= start {
			return false
		}
		visit(n)
		return true
	})
}

// NewFiles returns the source of the program that info describes.
func NewFiles(info *trace.Info) *Files { return &Files{goroot: info.GOROOT} }

// Func returns the type-checked function that a frame was running. It returns
// nil if the file is missing or has changed.
func (fs *Files) Func(frame trace.Frame) *load.Func {
	loader := load.For(fs.goroot)
	if f := loader.File(fs.Locate(frame.File)); f != nil {
		if syntax := f.FuncSyntax(frame.Function, frame.Line); syntax != nil {
			return f.Func(syntax)
		}
	}
	return nil
}
