package load

import (
	"go/ast"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/syncscope/syncscope/internal/idioms"
)

// fresh returns a loader that has read nothing.
func fresh() *Loader { return newLoader(For("").goroot) }

// writeTree writes pairs of names and texts, and returns their folder.
func writeTree(t *testing.T, files ...string) string {
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(dir, files[i])
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(files[i+1]), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// unresolved returns the names in the functions of f that have no object.
func unresolved(f *File) (names []string) {
	for _, d := range f.Syntax.Decls {
		decl, ok := d.(*ast.FuncDecl)
		if !ok || decl.Body == nil {
			continue
		}
		fn := f.Func(decl)
		for n := range ast.Preorder(decl.Body) {
			if id, ok := n.(*ast.Ident); ok && fn.Uses[id] == nil && id.Name != "_" {
				if _, declared := fn.Defs[id]; !declared {
					names = append(names, decl.Name.Name+": "+id.Name)
				}
			}
		}
	}
	return names
}

// Real code has generics, dot imports, build tags, vendoring and exported test hooks.
func TestResolvesRealCode(t *testing.T) {
	l := fresh()
	var group sync.WaitGroup
	for _, file := range []string{
		"database/sql/sql_test.go", "net/http/client_test.go", "context/x_test.go",
		"github.com/syncscope/syncscope/synch/kernel.go", "github.com/syncscope/syncscope/internal/source/load/func.go",
	} {
		group.Go(func() {
			f := l.File(l.Locate(file))
			if f == nil {
				t.Errorf("%s was not found", file)
			} else if names := unresolved(f); len(names) > 0 {
				t.Errorf("%s: %d names are unresolved: %q", file, len(names), names[:min(len(names), 10)])
			}
		})
	}
	group.Wait()
}

func TestLaterBatchBuildsOnEarlierTypes(t *testing.T) {
	dir := writeTree(t, "a.go", "package p\ntype A struct{ n int }\ntype B A\nfunc f(a A) {}\nfunc g(b B) { b.n++ }")
	if names := unresolved(fresh().File(filepath.Join(dir, "a.go"))); names != nil {
		t.Errorf("%q are unresolved", names)
	}
}

func TestParamsAreTheBodysOwn(t *testing.T) {
	f := fresh().File(filepath.Join(writeTree(t, "a.go", "package p\ntype T struct{}\nfunc (t *T) f() *T { return t }"), "a.go"))
	fn := f.Func(f.FuncSyntax("p.(*T).f", 3))
	if receiver, _ := fn.Params(); receiver != fn.Var(fn.Body.List[0].(*ast.ReturnStmt).Results[0]) {
		t.Error("the body uses another variable than the receiver")
	}
}

func TestFindsDependencies(t *testing.T) {
	const (
		user = "package app\nimport \"example.com/go-lib/v2\"\nfunc f(q *lib.Queue) { q.Mu.Lock() }\n"
		lib  = "package lib\nimport \"sync\"\ntype Queue struct{ Mu sync.Mutex }\n"
		app  = "\ufeffmodule \"app\" // it\r\nrequire (\r\n\texample.com/go-lib/v2 v2.0.0 // indirect\r\n)\n"
	)
	for name, files := range map[string][]string{
		"module cache":   {"app/go.mod", app, "cache/example.com/go-lib/v2@v2.0.0/a.go", lib},
		"replaced":       {"app/go.mod", app + "replace example.com/go-lib/v2 => ../lib\n", "lib/a.go", lib},
		"vendored":       {"app/go.mod", app, "app/vendor/example.com/go-lib/v2/a.go", lib},
		"workspace":      {"app/go.mod", "module app\n", "go.work", "use ./app\nuse ./lib\n", "lib/go.mod", "module example.com/go-lib/v2\n", "lib/a.go", lib},
		"a later go.mod": {"app/go.mod", app + "novelty x\n", "cache/example.com/go-lib/v2@v2.0.0/a.go", lib},
		"build tags": {
			"app/go.mod", app, "app/vendor/example.com/go-lib/v2/b.go", lib,
			"app/vendor/example.com/go-lib/v2/a.go", "//go:build debug\n\npackage lib\ntype Queue struct{}\n",
		},
	} {
		dir := writeTree(t, append(files, "app/a.go", user)...)
		t.Setenv("GOMODCACHE", filepath.Join(dir, "cache"))
		if names := unresolved(fresh().File(filepath.Join(dir, "app/a.go"))); names != nil {
			t.Errorf("%s: %q are unresolved", name, names)
		}
	}
}

func TestOps(t *testing.T) {
	const head = `package p
import ("context"; "container/list"; "sync"; "sync/atomic"; "testing"; "example.com/missing")
type own struct{}
func (own) Unlock() {}
type guard interface { Lock(); Unlock() }
type S struct { sync.RWMutex; c *sync.Cond; n atomic.Int32; l list.List; m missing.T }
func f(s *S, o own, g guard, stop context.CancelFunc, t *testing.T, n int32) {
`
	for call, want := range map[string]idioms.Op{
		"s.RLock()": idioms.RLock, "s.c.L.Unlock()": idioms.Unlock, "s.c.Wait()": idioms.CondWait, "g.Lock()": idioms.Lock,
		"s.n.Add(1)": idioms.AtomicAdd, "atomic.LoadInt32(&n)": idioms.AtomicLoad, "s.l.PushBack(1)": idioms.Grow,
		"stop()": idioms.Cancel, "t.Fatal()": idioms.Exit, "panic(1)": idioms.Exit,
		"o.Unlock()": idioms.Unknown, "s.m.Lock()": idioms.Unknown,
	} {
		f, line := For("").File(filepath.Join(writeTree(t, "a.go", head+call+"\n}"), "a.go")), strings.Count(head, "\n")+1
		syntax := f.FuncSyntax("p.f", line)
		if got := f.Func(syntax).Op(f.Operations(syntax, line)[0].(*ast.CallExpr)); got != want {
			t.Errorf("%s: got op %d, want %d", call, got, want)
		}
	}
}

func TestFuncSyntax(t *testing.T) {
	f := For("").File(filepath.Join(writeTree(t, "a.go", "package p\nfunc (q *Q[T]) F() {\ngo func() { a()\nb()\n}()\n}\nvar v = g()"), "a.go"))
	for _, c := range []struct {
		function   string
		line, want int // want is the function's first line
	}{
		{"a/p.(*Q[...]).F", 3, 2}, {"a/p.(*Q[go.shape.*a/b.T]).F.func1", 3, 3}, {"p.Other.(*Q[...]).F.func2", 4, 3},
		{"p.(*Q[...]).F-range1", 5, 2}, {"p.init", 7, 7}, {"p.G", 3, 0}, {"p.F", 9, 0},
	} {
		got := 0
		if n := f.FuncSyntax(c.function, c.line); n != nil {
			got = f.Line(n.Pos())
		}
		if got != c.want {
			t.Errorf("%s at line %d: got the function at line %d, want %d", c.function, c.line, got, c.want)
		}
	}
}

// BenchmarkFirstFunction measures what the first question about a package costs.
func BenchmarkFirstFunction(b *testing.B) {
	for file, function := range map[string]string{
		"github.com/syncscope/syncscope/internal/source/load/load_test.go": "writeTree",
		"sync/cond_test.go":      "TestCondSignal",
		"net/http/transport.go":  "roundTrip",
		"net/http/serve_test.go": "testServerShutdown",
	} {
		b.Run(function, func(b *testing.B) {
			for b.Loop() {
				l := fresh()
				f := l.File(l.Locate(file))
				for _, d := range f.Syntax.Decls {
					if d, ok := d.(*ast.FuncDecl); ok && d.Name.Name == function {
						f.Func(d)
					}
				}
			}
		})
	}
}
