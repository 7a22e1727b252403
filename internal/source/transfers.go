package source

import (
	"go/ast"
	"go/token"
	"slices"

	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// MayTransfer reports whether one of the user's functions on the stack has a send on,
// or else a receive from, the channel that a [Namer] calls name.
func (fs *Files) MayTransfer(stack *trace.Stack, name string, send bool) bool {
	for at := stack.Site(); at != nil && at.Origin == trace.OriginUser; at = at.Caller {
		fn := fs.Func(at.Frame)
		if fn == nil {
			continue
		}
		for n := range load.Walk(fn.Body) {
			if channel := transferredOn(fn, n, send); channel != nil && fs.query().nameOf(fn, channel, at).text == name {
				return true
			}
		}
	}
	return false
}

// SendsToCaller reports whether the plain send at a stack's site is on an exported field
// that its own package never receives from. The package's user is then to receive.
func (fs *Files) SendsToCaller(stack *trace.Stack) bool {
	at := stack.Site()
	if at == nil {
		return false
	}
	fn := fs.Func(at.Frame)
	if fn == nil {
		return false
	}
	return slices.ContainsFunc(fn.File.Operations(fn.Node, at.Line), func(n ast.Node) bool {
		field := selectedName(transferredOn(fn, n, true))
		if !token.IsExported(field) {
			return false
		}
		users, complete := fn.File.Mentions(field, 4*maxUsers)
		return complete && !slices.ContainsFunc(users, func(user *load.Func) bool { return !user.File.IsTest() && receivesFrom(user, field) })
	})
}

// ReturnsChannel reports whether the function of a frame has a channel as its only result.
func (fs *Files) ReturnsChannel(frame trace.Frame) bool {
	fn := fs.Func(frame)
	return fn != nil && fn.Type != nil && fn.Type.Results.NumFields() == 1 && load.IsChannel(fn.TypeOf(fn.Type.Results.List[0].Type))
}

func receivesFrom(fn *load.Func, field string) bool {
	for n := range ast.Preorder(fn.Node) {
		if selectedName(transferredOn(fn, n, false)) == field {
			return true
		}
	}
	return false
}

// selectedName returns the f of an expression x.f, or else "".
func selectedName(e ast.Expr) string {
	if selector, ok := ast.Unparen(e).(*ast.SelectorExpr); ok {
		return selector.Sel.Name
	}
	return ""
}

func transferredOn(fn *load.Func, n ast.Node, send bool) ast.Expr {
	switch n := n.(type) {
	case *ast.SendStmt:
		if send {
			return n.Chan
		}
	case *ast.UnaryExpr:
		if !send && n.Op == token.ARROW {
			return n.X
		}
	case *ast.RangeStmt:
		if !send && load.IsChannel(fn.TypeOf(n.X)) {
			return n.X
		}
	}
	return nil
}
