package source

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

const recordedSource = `import "sync"
var a, b sync.Mutex
func f(done chan int, release func()) {
	a.Lock()
	b.Lock()
	release()
	<-done
}`

// recordedAt returns a trace of recordedSource, as if that had been in file.
func recordedAt(file string) *trace.Trace {
	var events []trace.Event
	for line, callee := range map[int]string{5: "sync.(*Mutex).Lock", 6: "sync.(*Mutex).Lock", 7: "sync.(*Mutex).Unlock", 8: "runtime.chanrecv1"} {
		stack := stackOf(trace.Frame{Function: callee, File: "/go/src/x.go", Origin: trace.OriginPlumbing}, trace.Frame{Function: "p.f", File: file, Line: line})
		events = append(events, trace.Event{G: 1, Op: trace.OpSleep, Stack: stack})
	}
	return trace.New(trace.Info{Mode: trace.Instrumented}, events)
}

func TestChangedSourceIsNotUsed(t *testing.T) {
	original := writeGo(t, recordedSource)
	fingerprint := Fingerprints(recordedAt(original), time.Now().Add(time.Minute))[original]
	for name, c := range map[string]struct {
		old, new string
		// Whether the change shows in the frames, and in the fingerprint.
		frames, hash bool
	}{
		"the same":          {},
		"saved on Windows":  {old: "\n", new: "\r\n"},
		"a line added":      {old: "\ta.Lock", new: "\tprintln()\n\ta.Lock", frames: true, hash: true},
		"a line at the end": {old: "\t<-done", new: "\n\t<-done", frames: true, hash: true},
		"another function":  {old: "func f", new: "func g", frames: true, hash: true},
		"another call":      {old: "b.Lock", new: "b.TryLock", frames: true, hash: true},
		"another operation": {old: "<-done", new: "done <- 1", frames: true, hash: true},
		"cut short":         {old: "\n}", frames: true, hash: true},
		"another lock":      {old: "b.Lock", new: "a.Lock", hash: true},
	} {
		file := writeGo(t, strings.ReplaceAll(recordedSource, c.old, c.new))
		for _, stamped := range []bool{false, true} {
			recorded, changed := recordedAt(file), c.frames
			if stamped {
				recorded.Info.Sources, changed = map[string]string{file: fingerprint}, c.hash
			}
			fs := Of(recorded)
			line, named := fs.Line("p.f", file, 5), fs.Namer().Name(&trace.Object{Kind: trace.KindMutex, Stack: stackOf(trace.Frame{Function: "p.f", File: file, Line: 5})})
			noticed := strings.Contains(strings.Join(fs.Notices(), ""), "changed since the recording: "+file)
			if (line == "") != changed || (named != "a") != changed || noticed != changed {
				t.Errorf("%s (fingerprint: %v): got the line %q, the name %q and the notices %q", name, stamped, line, named, fs.Notices())
			}
		}
	}
}

func TestFramesThatTheCompilerMade(t *testing.T) {
	file := writeGo(t, "type T[E any] struct{}\nfunc (T[E]) m() {\n}\nfunc f[E any](t T[E]) func() {\nreturn t.m\n}\nfunc init() { println(f(T[int]{}), func() {\n}) }")
	for _, c := range []call{
		{trace.Frame{Function: "p.T[int].m", Line: 3}, "p.T[go.shape.int].m"},
		{trace.Frame{Function: "p.f[go.shape.int].func1", Line: 6}, "p.T[go.shape.int].m"},
		{trace.Frame{Function: "p.init.0", Line: 8}, "p.f[go.shape.int]"},
	} {
		if !c.fits(load.For("").File(file)) {
			t.Errorf("%+v is taken for a sign of changed source", c)
		}
	}
}

func TestFileOlderThanTheBuildNeedsNoCheck(t *testing.T) {
	file := writeGo(t, strings.Replace(recordedSource, "b.Lock", "b.TryLock", 1))
	for age, want := range map[time.Duration]string{time.Minute: "a.Lock()", -time.Minute: ""} {
		if got := Of(recordedAt(file)).BuiltAfter(time.Now().Add(age)).Line("p.f", file, 5); got != want {
			t.Errorf("built %v after the save: got %q, want %q", age, got, want)
		}
	}
}

func TestMayUseAfterFunc(t *testing.T) {
	for text, want := range map[string]bool{
		"import clock \"time\"\nvar later = clock.AfterFunc":         true,
		"import \"context\"\nfunc f() { context.AfterFunc(nil, f) }": true,
		"// No AfterFunc here.\nfunc AfterFunc() { AfterFunc() }":    false,
	} {
		if got := MayUseAfterFunc([]string{filepath.Dir(writeGo(t, text))}); got != want {
			t.Errorf("got %v for %q", got, text)
		}
	}
	if !MayUseAfterFunc([]string{"/no/such/folder"}) {
		t.Error("a missing package is taken to set no timers")
	}
}

func TestMissingSourceGetsANotice(t *testing.T) {
	fs := Of(recordedAt("/no/such/a.go"))
	fs.Line("p.f", "/no/such/a.go", 5)
	if got := fs.Notices(); len(got) != 1 || !strings.Contains(got[0], "not found: /no/such/a.go") {
		t.Errorf("got %q", got)
	}
}

func TestNoFingerprintOfAFileSavedDuringTheRun(t *testing.T) {
	if got := Fingerprints(recordedAt(writeGo(t, recordedSource)), time.Now().Add(-time.Minute)); len(got) > 0 {
		t.Errorf("got %q", got)
	}
}

func TestFingerprintsAreStored(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a"+trace.Ext)
	if err := recordedAt("a.go").WriteFile(path); err != nil {
		t.Fatal(err)
	}
	if err := trace.Annotate(path, map[string]string{"#1": "mu"}, map[string]string{"a.go": "0123"}); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, form := range []string{"annotated", "JSON Lines"} {
		got, err := trace.Parse(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			t.Fatal(form, err)
		}
		if info := got.Info; info.Sources["a.go"] != "0123" || info.Names["#1"] != "mu" || len(info.Names) != 1 || info.MissingEnd {
			t.Errorf("%s: got %+v", form, info)
		}
		var text bytes.Buffer
		if err := got.WriteJSONL(&text); err != nil {
			t.Fatal(err)
		}
		data = text.Bytes()
		got.Close()
	}
}
