package source

import (
	"go/ast"
	"go/token"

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
