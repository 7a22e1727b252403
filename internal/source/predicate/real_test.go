package predicate

import (
	"flag"
	"go/ast"
	"strings"
	"sync"
	"testing"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

var realFiles = flag.String("files", "sync/cond_test.go,io/pipe.go,context/context.go", "the Go `files` that TestRealCode reads, by path or by import path")

// TestRealCode asks every question about every operation in some real files.
// Each lock and each wait on a condition must be found.
func TestRealCode(t *testing.T) {
	// Analyses that run at once share what is loaded, and the race detector checks that.
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() { readRealCode(t) })
	}
	readers.Wait()
}

func readRealCode(t *testing.T) {
	files := new(source.Files)
	r, asked := NewReader(files), 0
	for name := range strings.SplitSeq(*realFiles, ",") {
		f := load.For("").File(files.Locate(name))
		if f == nil {
			t.Errorf("%s was not found", name)
			continue
		}
		var lock *trace.Stack
		for n := range ast.Preorder(f.Syntax) {
			op := idioms.Unknown
			switch n := n.(type) {
			case *ast.CallExpr:
				if fn := f.Func(n); fn != nil && !isGoOrDefer(fn.Parent(n)) && fn == files.Func(trace.Frame{File: f.Path, Line: f.Line(n.Lparen)}) {
					op = fn.Op(n)
				}
			case *ast.SelectStmt, *ast.UnaryExpr:
				op = idioms.Receive
			}
			if op == idioms.Unknown {
				continue
			}
			s := new(trace.StackSet).Push(nil, trace.Frame{File: f.Path, Line: f.Line(n.Pos())})
			if op.Acquires() {
				if lock = s; !r.Section(s).Known {
					t.Errorf("%s:%d: the lock was not found", name, s.Line)
				}
			}
			w := r.Wait(trace.OpRecv, s, lock)
			if op == idioms.CondWait {
				if w = newReader().Wait(trace.OpWait, s, lock); !w.Known {
					t.Errorf("%s:%d: the wait was not found", name, s.Line)
				}
				t.Logf("%s:%d: %s", name, s.Line, traits(w))
			}
			askAll(r, s, w)
			asked++
		}
	}
	if asked == 0 {
		t.Error("the files have no operation")
	}
}

func isGoOrDefer(n ast.Node) bool {
	switch n.(type) {
	case *ast.GoStmt, *ast.DeferStmt:
		return true
	}
	return false
}

func askAll(r *Reader, s *trace.Stack, w *Wait) {
	for _, ask := range []func(*trace.Stack) bool{
		r.SkipsUnlock, r.DefersUnlock, r.Unshared, r.CountsOwnGoroutine, r.MayPollBefore, r.MayReceiveBefore, r.Recovers, r.TimesOut,
	} {
		ask(s)
	}
	r.GroupWait(s)
	r.CopiedParameter(s)
	r.TrySend(s)
	r.Retries(s)
	r.Stop(s)
	r.ChangesWithoutLock(s, w)
	r.SignalsConditionally(s, w)
}
