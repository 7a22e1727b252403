// Package predicate reads from the program's source what a trace cannot show: what
// a waiter tests, whether it tests it again, and what a critical section changes.
//
// It works on syntax alone and knows a variable by its name, so its answers are
// good guesses. Each question has an answer for source that is absent or has
// changed since the recording.
package predicate

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// maxFileSize keeps a path in a trace from making the reader load just anything.
const maxFileSize = 8 << 20

// A Reader parses each file once and remembers its answers. The zero value is
// ready to use. It is not safe for concurrent use.
type Reader struct {
	positions *token.FileSet
	files     map[string]*ast.File
	packages  map[[2]string]*declarations // by folder and name
	waits     map[[2]*trace.Stack]*Wait
	sections  map[*trace.Stack]*Section
	places    map[placeKey]*place
}

// declarations are the functions and types of one package.
type declarations struct {
	functions map[string][]*ast.FuncDecl
	types     map[string]ast.Expr
}

func (r *Reader) file(name string) *ast.File {
	if f, ok := r.files[name]; ok {
		return f
	}
	if r.files == nil {
		r.positions, r.files = token.NewFileSet(), map[string]*ast.File{}
	}
	var f *ast.File
	if info, err := os.Stat(name); err == nil && strings.HasSuffix(name, ".go") && info.Mode().IsRegular() && info.Size() <= maxFileSize {
		if f, err = parser.ParseFile(r.positions, name, nil, parser.SkipObjectResolution); err != nil {
			f = nil
		}
	}
	r.files[name] = f
	return f
}

func (r *Reader) line(pos token.Pos) int { return r.positions.PositionFor(pos, false).Line }

// declarations returns those of the package that f is part of.
func (r *Reader) declarations(f *ast.File) *declarations {
	folder := filepath.Dir(r.positions.File(f.Pos()).Name())
	key := [2]string{folder, f.Name.Name}
	if d := r.packages[key]; d != nil {
		return d
	}
	d := &declarations{functions: map[string][]*ast.FuncDecl{}, types: map[string]ast.Expr{}}
	entries, _ := os.ReadDir(folder) // what cannot be listed stays unknown
	for _, entry := range entries {
		if other := r.file(filepath.ToSlash(filepath.Join(folder, entry.Name()))); other != nil && other.Name.Name == f.Name.Name {
			d.add(other)
		}
	}
	remember(&r.packages, key, d)
	return d
}

func (d *declarations) add(f *ast.File) {
	for _, decl := range f.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if decl.Body != nil {
				d.functions[decl.Name.Name] = append(d.functions[decl.Name.Name], decl)
			}
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				if spec, ok := spec.(*ast.TypeSpec); ok {
					d.types[spec.Name.Name] = spec.Type
				}
			}
		}
	}
}

func remember[K comparable, V any](m *map[K]V, key K, value V) V {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
	return value
}

// A place is an operation or call in the source.
type place struct {
	scope
	// path leads from the operation, first, to the body of its function, last.
	path []ast.Node
}

func (p *place) node() ast.Node { return p.path[0] }

// statement returns the position in path of the innermost statement.
func (p *place) statement() int {
	return slices.IndexFunc(p.path, is[ast.Stmt])
}

// loop returns the innermost loop around the place, or nil.
func (p *place) loop() ast.Node {
	if at := slices.IndexFunc(p.path, isLoop); at >= 0 {
		return p.path[at]
	}
	return nil
}

// A target is the sort of node that a frame's line must hold.
type target uint8

const (
	aCall target = iota
	aReceive
	aSend
)

type placeKey struct {
	frame  trace.Frame
	target target
	callee string
}

// locate finds the operation that frame stopped at. Of several calls on a line
// it prefers one of callee. It returns nil if the source does not bear frame out.
func (r *Reader) locate(frame trace.Frame, want target, callee string) *place {
	key := placeKey{frame, want, callee}
	if p, ok := r.places[key]; ok {
		return p
	}
	f := r.file(frame.File)
	if f == nil {
		return nil
	}
	var best []ast.Node
	bestFit := 0
	ast.PreorderStack(f, nil, func(n ast.Node, outer []ast.Node) bool {
		if r.line(n.Pos()) > frame.Line || r.line(n.End()) < frame.Line {
			return false
		}
		if fit := r.fit(n, frame.Line, want, callee); fit > bestFit {
			best, bestFit = append(slices.Clone(outer), n), fit
		}
		return true
	})
	return remember(&r.places, key, r.placeAt(f, best, frame.Function))
}

// fit rates n as the node sought; 0 rules it out.
func (r *Reader) fit(n ast.Node, line int, want target, callee string) int {
	switch n := n.(type) {
	case *ast.CallExpr:
		switch {
		case want != aCall:
		case calleeName(n) == callee:
			return 3
		case r.line(n.Lparen) == line:
			return 1
		}
	case *ast.UnaryExpr:
		if want == aReceive && n.Op == token.ARROW {
			return 2
		}
	case *ast.SendStmt:
		if want == aSend {
			return 2
		}
	case *ast.SelectStmt, *ast.RangeStmt:
		if want != aCall && r.line(n.Pos()) == line {
			return 3
		}
	}
	return 0
}

func (r *Reader) placeAt(f *ast.File, nodes []ast.Node, function string) *place {
	if len(nodes) < 3 {
		return nil
	}
	p := &place{scope: scope{reader: r, file: f, outermost: nodes[1]}}
	// An inlined closure's name keeps those of the functions around it.
	if decl, ok := nodes[1].(*ast.FuncDecl); ok && !slices.Contains(strings.FieldsFunc(function, isSeparator), decl.Name.Name) {
		return nil
	}
	for _, n := range slices.Backward(nodes) {
		switch n := n.(type) {
		case *ast.FuncDecl:
			p.signature, p.body = n.Type, n.Body
			return p
		case *ast.FuncLit:
			p.signature, p.body = n.Type, n.Body
			return p
		}
		p.path = append(p.path, n)
	}
	return nil
}

func isSeparator(c rune) bool { return strings.ContainsRune("./()*[]-", c) }

// lastName returns the bare name of a frame's function.
func lastName(function string) string {
	function = strings.ReplaceAll(function, "[...]", "")
	return strings.TrimSuffix(function[strings.LastIndexByte(function, '.')+1:], "-fm")
}

// caller returns the innermost frame of s that is not plumbing, and the name
// of the function that it called, or "" if s does not tell.
func caller(s *trace.Stack) (frame *trace.Stack, callee string) {
	for ; s != nil && s.Origin == trace.OriginPlumbing; s = s.Caller {
		callee = lastName(s.Function)
	}
	return s, callee
}

// A call is one frame of a stack, found in the source.
type call struct {
	*place
	stack *trace.Stack
}

// maxCalls bounds how far out a stack is read.
const maxCalls = 8

// calls locates the user's frames of s from the innermost, until one is not
// found. An operation that is a call must have one of the names as its prefix.
func (r *Reader) calls(s *trace.Stack, want target, names ...string) []call {
	s, callee := caller(s)
	if callee == "" && len(names) > 0 {
		callee = names[0]
	}
	var found []call
	for ; s != nil && s.Origin == trace.OriginUser && len(found) < maxCalls; s = s.Caller {
		p := r.locate(s.Frame, want, callee)
		if p == nil {
			break
		}
		if c, ok := p.node().(*ast.CallExpr); ok && found == nil {
			name := calleeName(c)
			if name != callee && !slices.ContainsFunc(names, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				break
			}
		}
		found = append(found, call{p, s})
		want, callee = aCall, lastName(s.Function)
	}
	return found
}
