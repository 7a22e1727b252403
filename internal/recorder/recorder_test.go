package recorder_test

import (
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// contend has several goroutines take one lock, until more returns false.
func contend(more func(round int) bool) {
	var mu synch.Mutex
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for round := 0; more(round); round++ {
				mu.Lock()
				if round%64 == 0 {
					runtime.Gosched() // to move between Ps with the lock held
				}
				mu.Unlock()
			}
		})
	}
	wg.Wait()
}

func rounds(n int) func(int) bool { return func(round int) bool { return round < n } }

// checkOrder wants the acquires and releases of contend to alternate, with no
// gap, and returns the number of acquires.
func checkOrder(t *testing.T, tr *trace.Trace) (acquires int) {
	t.Helper()
	var holder trace.GoID
	known := !tr.Info.MissingStart
	err := tr.Each(func(e *trace.Event) bool {
		// Calls that began before a flight recording's start end in it undeclared:
		// two events at most for each of contend's goroutines.
		if e.Object != nil && e.Object.Kind != trace.KindMutex && (!tr.Info.MissingStart || e.Index >= 2*4) {
			t.Errorf("undeclared: %v", e)
		}
		switch e.Op {
		case trace.OpAcquire:
			if holder != 0 || !strings.Contains(e.Stack.Site().Function, "contend") {
				t.Errorf("while g%d holds the lock: %v", holder, e)
			}
			holder, known = e.G, true
			acquires++
		case trace.OpRelease:
			if known && holder != e.G {
				t.Errorf("while g%d holds the lock: %v", holder, e)
			}
			holder, known = 0, true
		}
		return !t.Failed()
	})
	if err != nil {
		t.Error(err)
	}
	return acquires
}

func open(t *testing.T, path string) *trace.Trace {
	t.Helper()
	tr, err := trace.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { tr.Close() })
	return tr
}

func recordFile(t *testing.T, maxSize int, f func()) *trace.Trace {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.synctrace")
	recording, err := trace.Start(path, maxSize)
	if err != nil {
		t.Fatal(err)
	}
	f()
	if err := recording.Stop(); err != nil {
		t.Fatal(err)
	}
	return open(t, path)
}

func startFlight(t *testing.T, size int) {
	t.Helper()
	recording, err := trace.StartFlight(size)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = recording.Stop() })
}

func TestEventsOnOneObjectAreInOrder(t *testing.T) {
	tr := recordFile(t, 0, func() { contend(rounds(20_000)) })
	if got := checkOrder(t, tr); got != 80_000 || tr.Info.MissingEnd {
		t.Errorf("%d acquires; %+v", got, tr.Info)
	}
}

func TestRecordingStopsAtItsLimit(t *testing.T) {
	tr := recordFile(t, 256<<10, func() { contend(rounds(20_000)) })
	if got := checkOrder(t, tr); got == 0 || !tr.Info.MissingEnd || !strings.Contains(tr.Info.Notices[0], "size limit") {
		t.Errorf("%d acquires; %+v", got, tr.Info)
	}
}

func TestFlightKeepsTheLatestEvents(t *testing.T) {
	const size = 512 << 10
	startFlight(t, size)
	var done atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() { contend(func(round int) bool { return round < 60_000 || !done.Load() }) })
	for last := false; !last; {
		tr, err := trace.Snapshot()
		if err != nil {
			t.Fatal(err)
		}
		if checkOrder(t, tr); t.Failed() || tr.Info.MissingStart {
			last = true
		}
	}
	done.Store(true)
	wg.Wait()
	tr, err := trace.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	// An acquire and its release take between 6 and 40 bytes.
	if got := checkOrder(t, tr); got < size/2/40 || got > size/3 || !tr.Info.MissingStart {
		t.Errorf("%d acquires; %+v", got, tr.Info)
	}
}

func TestStartAndStopWhileBusy(t *testing.T) {
	var done atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() { contend(func(int) bool { return !done.Load() }) })
	defer wg.Wait()
	defer done.Store(true)
	for range 10 {
		tr := recordFile(t, 0, func() {
			if _, err := trace.StartFlight(0); !errors.Is(err, trace.ErrRecording) {
				t.Errorf("a second recording: %v", err)
			}
			runtime.Gosched()
		})
		if err := tr.Each(func(*trace.Event) bool { return true }); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := trace.Snapshot(); !errors.Is(err, trace.ErrNotRecording) {
		t.Errorf("a snapshot after Stop: %v", err)
	}
}

func TestReusedAddressIsANewObject(t *testing.T) {
	const locks = 3000
	tr := recordFile(t, 0, func() {
		for i := range locks {
			new(synch.Mutex).Lock()
			if i%500 == 0 {
				runtime.GC()
			}
		}
	})
	ids := map[trace.ObjectID]bool{}
	err := tr.Each(func(e *trace.Event) bool {
		if e.Op == trace.OpAcquire {
			ids[e.Object.ID] = true
		}
		return e.Op != trace.OpMisuse
	})
	if err != nil || len(ids) != locks {
		t.Errorf("%d objects, %v", len(ids), err)
	}
}

func TestRecordingDoesNotAllocate(t *testing.T) {
	startFlight(t, 0)
	var mu synch.Mutex
	var rw synch.RWMutex
	var wg synch.WaitGroup
	var once synch.Once
	allocs := testing.AllocsPerRun(20_000, func() {
		mu.Lock()
		rw.RLock()
		wg.Add(1)
		once.Do(func() {})
		wg.Done()
		rw.RUnlock()
		mu.Unlock()
	})
	if allocs != 0 {
		t.Errorf("%v allocations a round", allocs)
	}
}

func lockInlined(mu *synch.Mutex) { mu.Lock() }

func TestStacksMatchTheRuntimes(t *testing.T) {
	var want []runtime.Frame
	tr := recordFile(t, 0, func() {
		pcs := make([]uintptr, 32)
		_, n := func() int { lockInlined(new(synch.Mutex)); return 0 }(), runtime.Callers(1, pcs)
		for frames, more := runtime.CallersFrames(pcs[:n]), true; more; {
			var f runtime.Frame
			f, more = frames.Next()
			want = append(want, f)
		}
	})
	var got []trace.Frame
	if err := tr.Each(func(e *trace.Event) bool { got = slices.Collect(e.Stack.Site().Frames()); return true }); err != nil {
		t.Fatal(err)
	}
	want = want[:len(want)-1] // runtime.goexit
	if len(got) != len(want)+2 || !strings.HasSuffix(got[0].Function, ".lockInlined") {
		t.Fatalf("got %v\nwant two frames, then %v", got, want)
	}
	for i, f := range want {
		if g := got[i+2]; g.File != f.File || g.Line != f.Line {
			t.Errorf("frame %d is %v, want %s:%d", i, g, f.File, f.Line)
		}
	}
}

// A function that the race detector instruments would crash on the scheduler's stack.
func TestEveryFunctionIsNorace(t *testing.T) {
	checked := 0
	for _, dir := range []string{".", "_hosted/recorder", "../wire"} {
		entries, err := os.ReadDir(dir)
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range entries {
			if !strings.HasSuffix(entry.Name(), ".go") || strings.HasSuffix(entry.Name(), "_test.go") {
				continue
			}
			file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(dir, entry.Name()), nil, parser.ParseComments)
			if err != nil {
				t.Fatal(err)
			}
			for _, decl := range file.Decls {
				f, ok := decl.(*ast.FuncDecl)
				if !ok || f.Body == nil {
					continue
				}
				checked++
				if f.Doc == nil || !slices.ContainsFunc(f.Doc.List, func(c *ast.Comment) bool { return c.Text == "//go:norace" }) {
					t.Errorf("%s/%s: %s is not go:norace", dir, entry.Name(), f.Name)
				}
			}
		}
	}
	if checked == 0 {
		t.Error("found no functions")
	}
}
