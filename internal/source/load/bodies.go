package load

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
)

// Most files of the standard library are read only for their declarations. So they are
// parsed with the bodies of their functions blanked out, until somebody asks for more.

// withoutBodies returns text, which gofmt has laid out, with spaces for the lines inside its functions.
func withoutBodies(text []byte) []byte {
	text = bytes.Clone(text)
	inBody := false
	for line := range bytes.Lines(text) {
		switch {
		case !inBody:
			inBody = bytes.HasPrefix(line, []byte("func ")) && bytes.HasSuffix(line, []byte(" {\n"))
		case line[0] == '}':
			inBody = false
		default:
			for i := range len(line) - 1 {
				line[i] = ' '
			}
		}
	}
	return text
}

// parseBodies fills in the bodies that parse left empty. It comes before f, or a
// function of it, is handed out.
func (f *File) parseBodies() {
	if !f.lacksBodies {
		return
	}
	f.lacksBodies = false
	// In a set of its own, the file can have the same positions again.
	positions := token.NewFileSet()
	if before := f.lines.Base() - positions.Base() - 1; before >= 0 {
		positions.AddFile("", -1, before)
	}
	whole, _ := parser.ParseFile(positions, f.Path, f.Text, parser.SkipObjectResolution)
	bodies := map[token.Pos]*ast.BlockStmt{}
	for _, d := range whole.Decls {
		if fn, ok := d.(*ast.FuncDecl); ok {
			bodies[fn.Pos()] = fn.Body
		}
	}
	for _, d := range f.Syntax.Decls {
		if fn, ok := d.(*ast.FuncDecl); ok && bodies[fn.Pos()] != nil {
			fn.Body = bodies[fn.Pos()]
		}
	}
}
