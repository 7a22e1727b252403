// Package load parses and type-checks Go source on demand. It needs no go
// command and no compiled packages, and it tolerates errors: what cannot be
// resolved has no type.
//
// Checking a package in the usual way checks all that it imports, which takes
// seconds. Questions about a trace concern a few functions, so this package
// checks one function at a time:
//
//  1. Scan the lines of a folder's files for the names that each may declare.
//  2. Collect the declarations that the function mentions, and those that they
//     mention in turn, parsing only the files that step 1 points to. A type
//     brings its methods. Of a function, only the signature counts.
//  3. Do the same in each imported package that those declarations mention.
//  4. Give the new declarations, and then the function's body, to their
//     package's [types.Checker], which accepts files in any number of batches.
//
// A process reads and checks everything once, and shares the result. All that
// this package returns is immutable and safe for concurrent use.
package load

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// maxFileSize keeps a trace from making us read and parse something huge.
const maxFileSize = 8 << 20

// A Loader holds the source that has been read for one Go installation.
type Loader struct {
	goroot    string
	positions *token.FileSet

	mu      sync.Mutex // guards the maps, and every folder, package and declaration
	files   map[string]*File
	folders map[string]*folder
	modules map[string]*module  // by folder
	decls   map[token.Pos]*decl // by the position of a declared name
}

var loaders sync.Map // by GOROOT

// For returns the process's loader for programs that were built with the given
// GOROOT. If that is not on this machine, a local one stands in for it.
func For(goroot string) *Loader {
	l, ok := loaders.Load(goroot)
	if ok {
		return l.(*Loader)
	}
	root := findGOROOT(goroot)
	l, _ = loaders.LoadOrStore(root, newLoader(root))
	loaders.Store(goroot, l)
	return l.(*Loader)
}

func newLoader(goroot string) *Loader {
	return &Loader{
		goroot: goroot, positions: token.NewFileSet(),
		files: map[string]*File{}, folders: map[string]*folder{}, modules: map[string]*module{}, decls: map[token.Pos]*decl{},
	}
}

// A File is a Go source file.
type File struct {
	Path string
	Text []byte
	// Syntax is partial after a syntax error, which sets Broken.
	Syntax *ast.File
	Broken bool
	// Std says that it is part of the standard library, and no test.
	Std bool
	// Saved is when it was last written, as of its reading.
	Saved time.Time

	loader *Loader
	lines  *token.File
	parsed bool
	// lacksBodies says that the functions in Syntax are still empty.
	lacksBodies bool
	built       *bool // by default, once that has been asked
	// These are set when the file joins its package.
	pkg     *pkg
	decls   []*decl
	imports map[string]*ast.ImportSpec // by the name that the file uses
	dots    []*ast.ImportSpec          // imported with a dot
}

// File returns the file at an absolute path, or nil if it is not Go source.
func (l *Loader) File(path string) *File {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.read(path); f != nil && f.parse() {
		f.parseBodies()
		return f
	}
	return nil
}

func (l *Loader) read(path string) *File {
	f, tried := l.files[path]
	if tried {
		return f
	}
	// A trace may come from anyone, and what is quoted from it may go to anyone.
	if target, err := filepath.EvalSymlinks(path); err == nil && strings.HasSuffix(target, ".go") {
		if text := readRegular(target); text != nil {
			f = &File{Path: path, Text: text, loader: l}
			// Asked after the reading, so that a save in between counts as a late one.
			if stat, err := os.Stat(path); err == nil {
				f.Saved = stat.ModTime()
			}
			f.Std = l.moduleOf(filepath.Dir(path)).path == stdModule && !f.IsTest()
		}
	}
	l.files[path] = f
	return f
}

// parse reports whether the file has a package clause at least.
func (f *File) parse() bool {
	if !f.parsed {
		f.parsed = true
		var syntax *ast.File
		var err error
		if f.Std {
			syntax, err = parser.ParseFile(f.loader.positions, f.Path, withoutBodies(f.Text), parser.SkipObjectResolution)
			f.lacksBodies = err == nil
		}
		if !f.lacksBodies { // a raw string can look like the start or the end of a function
			syntax, err = parser.ParseFile(f.loader.positions, f.Path, f.Text, parser.SkipObjectResolution|parser.ParseComments)
		}
		if syntax != nil && syntax.Package.IsValid() {
			f.Syntax, f.Broken, f.lines = syntax, err != nil, f.loader.positions.File(syntax.Package)
		}
	}
	return f.Syntax != nil
}

// readRegular returns nil for anything but a regular file of a sane size.
// Opening a pipe or a device could block, so it looks first.
func readRegular(path string) []byte {
	if !isRegular(path) {
		return nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	return text
}

func isRegular(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.Mode().IsRegular() && stat.Size() <= maxFileSize
}

func (f *File) open(string) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(f.Text)), nil }

// IsTest reports whether only go test builds the file.
func (f *File) IsTest() bool { return strings.HasSuffix(f.Path, "_test.go") }

// IsStd reports whether o, which f can refer to, is declared in the standard library.
func (f *File) IsStd(o types.Object) bool {
	declaring := f.loader.positions.File(o.Pos())
	f.loader.mu.Lock()
	defer f.loader.mu.Unlock()
	return declaring != nil && f.loader.files[declaring.Name()].Std
}

// HasLineDirectives reports whether frames may have other lines than the file does.
func (f *File) HasLineDirectives() bool {
	return bytes.Contains(f.Text, []byte("\n//line ")) || bytes.Contains(f.Text, []byte("/*line "))
}

// Fingerprint returns a hash of the text. Checkouts differ in their line
// endings, so those do not count.
func (f *File) Fingerprint() string {
	sum := sha256.Sum256(bytes.ReplaceAll(f.Text, []byte("\r\n"), []byte("\n")))
	return hex.EncodeToString(sum[:8])
}

// Fingerprint returns that of the file at an absolute path, or "", and when the
// file was saved. It parses nothing.
func (l *Loader) Fingerprint(path string) (string, time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.read(path); f != nil {
		return f.Fingerprint(), f.Saved
	}
	return "", time.Time{}
}

// Line returns the line of a position in f. It ignores //line directives, since a
// frame that obeys one names another file.
func (f *File) Line(pos token.Pos) int { return f.lines.PositionFor(pos, false).Line }

// LineText returns a line without its ending, or "" if there is no such line.
func (f *File) LineText(line int) string {
	if line < 1 || line > f.lines.LineCount() {
		return ""
	}
	text, _, _ := bytes.Cut(f.Text[f.lines.Offset(f.lines.LineStart(line)):], []byte("\n"))
	return strings.TrimPrefix(strings.TrimSuffix(string(text), "\r"), "\ufeff")
}

// A span is the positions of one line. That of a line which does not exist is empty.
type span struct{ start, end token.Pos }

func (f *File) span(line int) span {
	switch last := f.lines.LineCount(); {
	case line < 1 || line > last:
		return span{}
	case line == last:
		return span{f.lines.LineStart(line), f.Syntax.FileEnd + 1}
	}
	return span{f.lines.LineStart(line), f.lines.LineStart(line + 1)}
}

func (s span) has(pos token.Pos) bool { return s.start <= pos && pos < s.end }

func (s span) touches(n ast.Node) bool { return n.Pos() < s.end && n.End() > s.start }
