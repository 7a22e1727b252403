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
	depth := LiteralDepth(parts)
	here := f.span(line)
	var nested []ast.Node // the functions on the line, outermost first
	for _, decl := range f.Syntax.Decls {
		if !here.touches(decl) {
			continue
		}
		if fn, ok := decl.(*ast.FuncDecl); ok && function != "" && !slices.Contains(parts, fn.Name.Name) {
			continue
		}
		ast.Inspect(decl, func(n ast.Node) bool {
			if n == nil || !here.touches(n) {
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
	for function != "" && last > depth && (here.has(nested[last].Pos()) || here.has(nested[last].End()-1)) {
		last--
	}
	return nested[last]
}

// LiteralDepth returns how many function literals deep a frame is, given the parts
// of its name. The compiler names a literal after the functions around it, as in
// F.func1.2, but it also numbers the init functions: init.0 is no literal.
func LiteralDepth(parts []string) (depth int) {
	for i := len(parts) - 1; i > 0; i-- {
		digits, isFunc := strings.CutPrefix(parts[i], "func")
		if digits == "" || strings.Trim(digits, "0123456789") != "" {
			break
		}
		if isFunc {
			depth = len(parts) - i
		}
	}
	return depth
}

// Operations returns what a frame on the line of fn, a result of
// [File.FuncSyntax], can be doing: its calls, sends, receives, and select and
// range statements. Where fn returns, they include its deferred calls.
func (f *File) Operations(fn ast.Node, line int) (found []ast.Node) {
	here := f.span(line)
	returns := here.has(fn.End() - 1)
	if literal, ok := fn.(*ast.FuncLit); ok {
		fn = literal.Body
	}
	ast.Inspect(fn, func(n ast.Node) bool {
		if _, isLiteral := n.(*ast.FuncLit); n == nil || isLiteral || !here.touches(n) {
			return false
		}
		switch n := n.(type) {
		case *ast.CallExpr:
			// A go or defer statement is at its keyword, and any other call at its parenthesis.
			if here.has(n.Lparen) || here.has(n.Pos()) {
				found = append(found, n)
			}
		case *ast.UnaryExpr:
			if n.Op == token.ARROW {
				found = append(found, n)
			}
		case *ast.SendStmt:
			found = append(found, n)
		case *ast.SelectStmt, *ast.RangeStmt:
			if here.has(n.Pos()) {
				found = append(found, n)
			}
		case *ast.ReturnStmt:
			returns = true
		}
		return true
	})
	if returns {
		for n := range Walk(fn) {
			if deferred, ok := n.(*ast.DeferStmt); ok && deferred.Pos() < here.start {
				found = append(found, deferred.Call)
			}
		}
	}
	return found
}

// Communication returns the send statement or the receive expression of a
// select's case. It returns nil for the default.
func Communication(clause *ast.CommClause) ast.Node {
	switch comm := clause.Comm.(type) {
	case *ast.SendStmt:
		return comm
	case *ast.ExprStmt:
		return ast.Unparen(comm.X)
	case *ast.AssignStmt:
		return ast.Unparen(comm.Rhs[0])
	}
	return nil
}
