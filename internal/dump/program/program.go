// Package program reads a goroutine's stack against the source. A dump says
// where each goroutine is; this package works out
//
//   - what it is blocked on there, as an access path and a [Class] (stack.go);
//   - which locks it holds, by a lockset analysis of each frame's control-flow
//     graph, with summaries for the calls that have returned (lockset.go);
//   - where in the dump's arguments the address of each of those is (address.go);
//   - which operations it has yet to reach (ahead.go).
//
// Channels, locks and functions are followed through variables by a points-to
// analysis that ignores control flow and reads only what a question touches (flow.go).
package program

import (
	"go/ast"
	"go/types"

	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A Program is the source of the process that wrote a dump. It is not safe for
// concurrent use.
type Program struct {
	files *source.Files
	sizes types.Sizes
	flow  flowGraph

	funcs   map[trace.Frame]*load.Func
	classes map[value]*Class
	// locksets is keyed by how many levels of calls were followed.
	locksets map[locksetKey]*lockset
	// stdLocks has the standard packages in which a goroutine waits for a lock.
	// The rest of the standard library is not read.
	stdLocks map[string]bool
}

// New returns the program in files, built for a machine whose pointers have wordSize bytes.
func New(files *source.Files, wordSize int64) *Program {
	arch := "amd64"
	if wordSize == 4 {
		arch = "arm"
	}
	return &Program{
		files: files, sizes: types.SizesFor("gc", arch), flow: newFlowGraph(),
		funcs: map[trace.Frame]*load.Func{}, classes: map[value]*Class{}, locksets: map[locksetKey]*lockset{},
		stdLocks: map[string]bool{},
	}
}

func (p *Program) funcOf(f trace.Frame) *load.Func {
	fn, known := p.funcs[f]
	if !known {
		if fn = p.files.Func(f); fn != nil && fn.Body != nil {
			p.flow.addPackage(fn.File)
		} else {
			fn = nil
		}
		p.funcs[f] = fn
	}
	return fn
}

// A step is a node of the syntax, in the innermost function that holds it.
type step struct {
	in   *load.Func
	node ast.Node
}

// frame returns the step as a stack would show it.
func (s step) frame() trace.Frame {
	f := trace.Frame{Function: functionName(s.in), File: s.in.File.Path, Line: s.in.File.Line(s.node.Pos())}
	if call, ok := s.node.(*ast.CallExpr); ok {
		f.Line = s.in.File.Line(call.Lparen)
	}
	if s.in.File.Std {
		f.Origin = trace.OriginStd
	}
	return f
}
