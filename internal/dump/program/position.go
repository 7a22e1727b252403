package program

import (
	"go/ast"

	"golang.org/x/tools/go/cfg"

	"github.com/syncscope/syncscope/internal/source/flow"
	"github.com/syncscope/syncscope/internal/source/load"
)

// A position is a place in a control-flow graph: just before node number index
// of a block. The zero position is nowhere.
type position struct {
	block *cfg.Block
	index int
}

// positionOf returns where in fn an operation is carried out.
func positionOf(fn *load.Func, n ast.Node) position {
	if choice, ok := n.(*ast.SelectStmt); ok {
		// The graph evaluates the operations of all cases before it branches.
		for _, clause := range choice.Body.List {
			if comm := clause.(*ast.CommClause).Comm; comm != nil {
				n = comm
			}
		}
	}
	for _, block := range flow.CFG(fn).Blocks {
		if block.Kind == cfg.KindRangeLoop && block.Stmt == n {
			return position{block, 0}
		}
		for i, node := range block.Nodes {
			if load.Contains(node, n) {
				return position{block, i}
			}
		}
	}
	return positionOfLine(fn, fn.File.Line(n.Pos()))
}

// positionOfLine returns the first node on a line, or else the place after the
// last node before it.
func positionOfLine(fn *load.Func, line int) position {
	var before position
	var last ast.Node
	for _, block := range flow.CFG(fn).Blocks {
		for i, node := range block.Nodes {
			switch {
			case !block.Live:
			case fn.File.Line(node.Pos()) <= line && line <= fn.File.Line(node.End()):
				return position{block, i}
			case fn.File.Line(node.Pos()) < line && (last == nil || node.Pos() > last.Pos()):
				before, last = position{block, i + 1}, node
			}
		}
	}
	if last == nil {
		return position{flow.CFG(fn).Blocks[0], 0}
	}
	return before
}

// leadsTo reports whether control can get to the other position after the node at p.
func (p position) leadsTo(other position) bool {
	if p.block == other.block && p.index < other.index {
		return true
	}
	seen := map[*cfg.Block]bool{}
	for queue := append([]*cfg.Block{}, p.block.Succs...); len(queue) > 0; queue = queue[1:] {
		if block := queue[0]; block == other.block {
			return true
		} else if !seen[block] {
			seen[block], queue = true, append(queue, block.Succs...)
		}
	}
	return false
}

// deferring returns the defer statement whose call n is, or nil.
func deferring(fn *load.Func, n ast.Node) *ast.DeferStmt {
	statement, _ := fn.Parent(n).(*ast.DeferStmt)
	return statement
}
