package source

import (
	"bytes"
	"go/ast"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

var kindsByName = map[string]trace.Kind{}

func init() {
	for kind := trace.KindMutex; kind <= trace.KindCustom; kind++ {
		kindsByName[kind.String()] = kind
	}
}

// frameAt returns the frame of the first line of a file that holds text.
func frameAt(t testing.TB, file, text string) trace.Frame {
	t.Helper()
	file, _ = filepath.Abs(file)
	f := load.For("").File(file)
	for line := 1; f != nil && line <= bytes.Count(f.Text, []byte("\n")); line++ {
		if strings.Contains(f.LineText(line), text) {
			return frameOf(f, line)
		}
	}
	t.Fatalf("%s has no %q", file, text)
	return trace.Frame{}
}

func frameOf(f *load.File, line int) trace.Frame {
	frame := trace.Frame{File: filepath.ToSlash(f.Path), Line: line}
	for _, decl := range f.Syntax.Decls {
		if fn, ok := decl.(*ast.FuncDecl); ok && f.Line(fn.Pos()) <= line && line <= f.Line(fn.End()) {
			frame.Function = "example.com/bank." + fn.Name.Name
		}
	}
	return frame
}

func stackOf(innermostFirst ...trace.Frame) *trace.Stack {
	if len(innermostFirst) == 0 {
		return nil
	}
	return new(trace.StackSet).Push(stackOf(innermostFirst[1:]...), innermostFirst[0])
}

// Each comment in testdata/bank is "KIND NAME", perhaps with "@label" of the
// calling line, or "in literal" for a function literal on the line. Semicolons separate several.
func TestNames(t *testing.T) {
	checked := 0
	for _, file := range []string{"testdata/bank/locks.go", "testdata/bank/channels.go", "testdata/bank/store/store.go"} {
		path, _ := filepath.Abs(file)
		f := load.For("").File(path)
		for _, comment := range f.Syntax.Comments {
			for want := range strings.SplitSeq(strings.TrimSpace(comment.Text()), "; ") {
				kind, want, ok := strings.Cut(want, " ")
				if !ok {
					continue
				}
				frames := []trace.Frame{frameOf(f, f.Line(comment.Pos()))}
				want, inLiteral := strings.CutSuffix(want, " in literal")
				if inLiteral {
					frames[0].Function += ".func1"
				}
				want, label, called := strings.Cut(want, " @")
				if called {
					frames = append(frames, frameAt(t, file, "// @"+label))
				}
				o := &trace.Object{ID: 1, Kind: kindsByName[kind], Stack: stackOf(frames...)}
				if got := NewNamer(new(trace.Info)).Name(o); got != want {
					t.Errorf("%s:%d: the %s is named %q, want %q", file, frames[0].Line, kind, got, want)
				}
				checked++
			}
		}
	}
	if checked < 50 {
		t.Errorf("only %d names were checked", checked)
	}
}

func TestClass(t *testing.T) {
	for text, want := range map[string]string{"other.mu.Lock": "example.com/bank.Ledger.mu", "registry.Lock": "example.com/bank.registry", "left.Lock": ""} {
		o := &trace.Object{Kind: trace.KindMutex, Stack: stackOf(frameAt(t, "testdata/bank/locks.go", text))}
		if got := NewNamer(new(trace.Info)).Class(o); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestUsesTellApartChannelsOfOneLine(t *testing.T) {
	file := writeGo(t, "func f() {\nping, pong := make(chan int), make(chan int)\npong <- 1\n<-ping\n}")
	made := stackOf(frameAt(t, file, "make"))
	ping, pong := &trace.Object{ID: 1, Kind: trace.KindChan, Stack: made}, &trace.Object{ID: 2, Kind: trace.KindChan, Stack: made}
	n := NewNamer(new(trace.Info))
	got := []string{n.Name(ping, nil, stackOf(frameAt(t, file, "<-ping"))), n.Name(pong, stackOf(frameAt(t, file, "pong <-"))), n.Name(ping)}
	if strings.Join(got, " ") != "ping pong ping" {
		t.Errorf("got %q", got)
	}
	n = NewNamer(&trace.Info{Names: n.Known(), Sources: map[string]string{file: "of another text"}})
	if a, b := n.Name(ping), n.Name(pong); a != "ping" || b != "pong" {
		t.Errorf("without the source they are %q and %q", a, b)
	}
}

func writeGo(t testing.TB, body string) string {
	file := filepath.Join(t.TempDir(), "a.go")
	if err := os.WriteFile(file, []byte("package p\n"+body+"\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	return file
}

func goroot(t testing.TB) string {
	out, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(out))
}

func TestStandardLibrary(t *testing.T) {
	root := goroot(t)
	std := func(file, text, function string) trace.Frame {
		f := frameAt(t, filepath.Join(root, "src", file), text)
		f.Origin = trace.OriginStd
		if function != "" {
			f.Function = function
		}
		return f
	}
	user := writeGo(t, "import \"context\"\nfunc f(ctx context.Context) {\n<-ctx.Done()\n}")
	n := NewNamer(&trace.Info{GOROOT: root})
	for want, o := range map[string]*trace.Object{
		"sql.DB.mu":  {ID: 1, Kind: trace.KindMutex, Stack: stackOf(std("database/sql/sql.go", "\tdb.mu.Lock()", ""), frameAt(t, user, "Done"))},
		"ctx.Done()": {ID: 2, Kind: trace.KindChan, Stack: stackOf(std("context/context.go", "d = make(chan struct{})", "context.(*cancelCtx).Done"), frameAt(t, user, "Done"))},
	} {
		if got := n.Name(o); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestChannelThatAContextMadeForItself(t *testing.T) {
	made := trace.Frame{Function: "context.(*cancelCtx).Done", File: "context/context.go", Line: 1, Origin: trace.OriginStd}
	user := writeGo(t, "import \"context\"\nfunc f(parent context.Context) {\ncontext.WithCancel(parent)\n<-parent.Done()\n}")
	o := &trace.Object{ID: 1, Kind: trace.KindChan, Stack: stackOf(made, frameAt(t, user, "WithCancel"))}
	for want, use := range map[string]*trace.Stack{"ctx.Done()": nil, "parent.Done()": stackOf(frameAt(t, user, "<-"))} {
		if got := NewNamer(new(trace.Info)).Name(o, use); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWithoutSource(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "a.go")
	if err := os.Mkdir(folder, 0o777); err != nil {
		t.Fatal(err)
	}
	moved := writeGo(t, "func other() { mu.Lock() }")
	for _, file := range []string{"/no/such/a.go", folder, moved, "//host/share/a.go"} {
		o := &trace.Object{ID: 1, Kind: trace.KindMutex, Stack: stackOf(trace.Frame{Function: "example.com/p.Run", File: filepath.ToSlash(file), Line: 2})}
		if got, want := NewNamer(new(trace.Info)).Name(o), "the mutex in p.Run at a.go:2"; got != want {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

func TestLocate(t *testing.T) {
	t.Chdir("testdata/bank/store")
	want, _ := filepath.Abs("store.go")
	for _, file := range []string{want, "./store.go", "example.com/bank/store/store.go", "/ci/checkout/store/store.go", `D:\a\checkout\store\store.go`} {
		if got := new(Files).Locate(file); got != want {
			t.Errorf("Locate(%q) = %q, want %q", file, got, want)
		}
	}
	for _, file := range []string{"/another/program/locks.go", "example.com/bank/go.mod", ""} {
		if got := new(Files).Locate(file); got != "" {
			t.Errorf("Locate(%q) = %q, want nothing", file, got)
		}
	}
}

// nameEveryLine names an object of each kind on each line of a file.
func nameEveryLine(t *testing.T, text []byte) {
	file := filepath.Join(t.TempDir(), "a.go")
	if err := os.WriteFile(file, text, 0o666); err != nil {
		t.Fatal(err)
	}
	n := NewNamer(new(trace.Info))
	for line := range strings.Count(string(text), "\n") + 3 {
		stack := stackOf(trace.Frame{File: file, Line: line}, trace.Frame{File: file, Line: line + 4})
		n.files.Ignores("", file, line)
		for _, kind := range []trace.Kind{trace.KindMutex, trace.KindChan, trace.KindSemaphore} {
			if n.Name(&trace.Object{ID: trace.ObjectID(line<<8) + trace.ObjectID(kind), Kind: kind, Stack: stack}) == "" {
				t.Errorf("the %v on line %d has no name", kind, line)
			}
		}
	}
}

func FuzzChangedSource(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, file := range []string{"testdata/bank/locks.go", "testdata/bank/channels.go"} {
		text, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		for range 40 {
			at := random.IntN(len(text) - 40)
			f.Add(append(text[:at:at], text[at+random.IntN(40):]...))
		}
	}
	f.Fuzz(nameEveryLine)
}
