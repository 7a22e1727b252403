// Package predicate reads from a program's source what a trace cannot show: the
// predicate that a goroutine waits for, whether it tests that again once woken,
// and what a critical section changes.
//
// Every question is a search of an interprocedural control-flow graph:
//
//  1. Lower each function to a control-flow graph of calls, assignments and tests,
//     with && and || split into branches (lower.go).
//  2. Join the functions of the recorded stack, inline what they call, and thread
//     jumps on known results, so that a test in a helper counts as one in its
//     caller (graph.go).
//  3. Know a variable by its access path, with arguments put in for parameters.
//     Record only the direction in which it changes (effects.go).
//  4. Take as the predicate the tests, between the Lock and the wait, on which
//     the wait is control-dependent (predicate.go).
//  5. Search onwards from the wait for a way back to it, and for writes that
//     come before any new test (wait.go).
//
// Calls that cannot be read are opaque, unless package idioms knows them. No
// answer depends on how the program spells a name, and each question has an
// answer for source that is missing.
package predicate

import (
	"go/ast"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A Reader answers questions about the stacks of one trace, each once. It is
// not safe for concurrent use.
type Reader struct {
	files   *source.Files
	answers map[question]any
}

type question struct {
	name  string
	stack *trace.Stack
	with  any
}

// NewReader returns a reader of the given source.
func NewReader(files *source.Files) *Reader { return &Reader{files, map[question]any{}} }

func memo[T any](r *Reader, q question, work func() T) T {
	answer, ok := r.answers[q].(T)
	if !ok {
		answer = work()
		r.answers[q] = answer
	}
	return answer
}

// maxFrames bounds how far out a stack is read. Loops and locks further from an
// operation than this are not about that operation.
const maxFrames = 8

// A frame is a call of the user's on a stack, found in the source.
type frame struct {
	stack *trace.Stack
	fn    *load.Func
	at    *instruction
}

// frames finds the user's frames of s, from the innermost until one is not
// found. The innermost must be at an instruction that wanted accepts.
func (r *Reader) frames(s *trace.Stack, wanted func(*instruction) bool) (found []frame) {
	s, callee := source.Operator(s)
	for ; s != nil && s.Origin == trace.OriginUser && len(found) < maxFrames; s, callee = s.Caller, s.Function {
		fn := r.files.Func(s.Frame)
		if fn == nil || len(found) > 0 && isDeferWrapper(found[len(found)-1], fn) {
			break
		}
		code, operations := lower(fn), source.CallsOf(fn.File, fn.Node, s.Line, callee)
		i := slices.IndexFunc(operations, func(n ast.Node) bool { return code.at[n] != nil && wanted(code.at[n]) })
		if len(operations) == 0 && len(found) > 0 && strings.Contains(callee, "[") {
			continue // a wrapper that the compiler made for generic code
		}
		if i < 0 {
			break
		}
		found = append(found, frame{s, fn, code.at[operations[i]]})
		wanted = func(in *instruction) bool { return in.kind == call }
	}
	return found
}

// isDeferWrapper reports whether f is not a call of its own, but the deferred call of its caller fn.
func isDeferWrapper(f frame, fn *load.Func) bool {
	_, deferred := f.fn.Parent(f.at.syntax).(*ast.DeferStmt)
	return deferred && f.fn == fn
}

// locate returns the graph of the user's frames of s, and the step that s was
// at. Both are nil if the source does not show a wanted operation there.
func (r *Reader) locate(s *trace.Stack, wanted func(*instruction) bool) (*graph, *step) {
	frames := r.frames(s, wanted)
	if len(frames) == 0 {
		return nil, nil
	}
	g := &graph{files: r.files, steps: map[stepKey]*step{}, pinned: map[place]bool{}}
	outermost := frames[len(frames)-1]
	g.root = &activation{fn: outermost.fn, code: lower(outermost.fn)}
	return g, g.descend(g.root, frames)
}

func calls(ops ...idioms.Op) func(*instruction) bool {
	return func(in *instruction) bool { return slices.Contains(ops, in.op) }
}

func acquires(in *instruction) bool { return in.op.Acquires() }

func notifies(in *instruction) bool { return in.op.Notifies() }

func receives(in *instruction) bool { return in.kind == receive || in.kind == choice }

func sends(in *instruction) bool { return in.kind == choice }
