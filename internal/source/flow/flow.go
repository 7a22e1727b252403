// Package flow gives a function's basic blocks. It is apart from package load
// because it depends on x/tools, which nothing that users import may do.
package flow

import (
	"go/ast"
	"sync"

	"golang.org/x/tools/go/cfg"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

var graphs sync.Map // *cfg.CFG by *load.Func

// CFG returns the control-flow graph of fn's body, the same one each time. A call
// that never returns, such as panic or t.Fatal, ends its block with no successor.
// Without a body the graph is that of an empty one.
func CFG(fn *load.Func) *cfg.CFG {
	graph, ok := graphs.Load(fn)
	if !ok {
		body := fn.Body
		if body == nil || fn.File.Broken {
			body = new(ast.BlockStmt)
		}
		graph, _ = graphs.LoadOrStore(fn, cfg.New(body, func(call *ast.CallExpr) bool { return fn.Op(call) != idioms.Exit }))
	}
	return graph.(*cfg.CFG)
}
