package load

import (
	"go/ast"
	"go/token"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
)

// FuncSyntax returns the function that a frame on the line was running, or nil
// if the line is not in a function of that name. The name is as a stack has it,
// and may be empty. In the value of a package-level variable, outside any
// literal, the result is the variable's *ast.ValueSpec. No types are checked.
func (f *File) FuncSyntax(function string, line int) ast.Node {
	_, parts := idioms.Split(function)
	// The compiler names a literal after the functions around it: F.func1.2.
	depth := 0
	for depth < len(parts)-1 && isLiteralName(parts[len(parts)-1-depth]) {
		depth++
	}
	var nested []ast.Node // the functions on the line, outermost first
	for _, decl := range f.Syntax.Decls {
		if !f.Spans(decl, line) {
			continue
		}
		if fn, ok := decl.(*ast.FuncDecl); ok && function != "" && !slices.Contains(parts, fn.Name.Name) {
			continue
		}
		ast.Inspect(decl, func(n ast.Node) bool {
			if n == nil || !f.Spans(n, line) {
				return false
			}
			switch n.(type) {
			case *ast.FuncDecl, *ast.FuncLit:
				nested = append(nested, n)
			case *ast.ValueSpec:
				if nested == nil {
					nested = append(nested, n)
				}
			}
			return true
		})
	}
	if nested == nil {
		return nil
	}
	// A literal shares its first and last lines with the function around it.
	last := len(nested) - 1
	for function != "" && last > depth && (f.Line(nested[last].Pos()) == line || f.Line(nested[last].End()) == line) {
		last--
	}
	return nested[last]
}

func isLiteralName(part string) bool {
	digits := strings.TrimPrefix(part, "func")
	return digits != "" && strings.Trim(digits, "0123456789") == ""
}

// Operations returns what a frame on the line of fn, a result of
// [File.FuncSyntax], can be doing: its calls, sends, receives, and select and
// range statements. Where fn returns, they include its deferred calls.
func (f *File) Operations(fn ast.Node, line int) (found []ast.Node) {
	returns := f.Line(fn.End()) == line
	var deferred []ast.Node
	if literal, ok := fn.(*ast.FuncLit); ok {
		fn = literal.Body
	}
	for n := range Walk(fn) {
		var at []token.Pos
		switch n := n.(type) {
		case *ast.CallExpr:
			at = []token.Pos{n.Lparen}
		case *ast.GoStmt:
			if f.Line(n.Go) == line && f.Line(n.Call.Lparen) != line {
				found = append(found, n.Call)
			}
		case *ast.DeferStmt:
			if deferred = append(deferred, n.Call); f.Line(n.Defer) == line && f.Line(n.Call.Lparen) != line {
				found = append(found, n.Call)
			}
		case *ast.SendStmt:
			at = []token.Pos{n.Pos(), n.Arrow}
		case *ast.UnaryExpr:
			if n.Op == token.ARROW {
				at = []token.Pos{n.OpPos}
			}
		case *ast.SelectStmt, *ast.RangeStmt:
			at = []token.Pos{n.Pos()}
		case *ast.ReturnStmt:
			returns = returns || f.Spans(n, line)
		}
		if slices.ContainsFunc(at, func(pos token.Pos) bool { return f.Line(pos) == line }) {
			found = append(found, n)
		}
	}
	if returns {
		found = append(found, deferred...)
	}
	return found
}
