package synch_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// dropInEvents runs f under a recording, and returns its events on objects.
func dropInEvents(t *testing.T, f func()) []string {
	t.Helper()
	recording, err := trace.StartFlight(0)
	if errors.Is(err, trace.ErrRecording) {
		t.Skip("the whole process is being recorded")
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = recording.Stop() }()
	f()
	snapshot, err := trace.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	var events []string
	err = snapshot.Each(func(e *trace.Event) bool {
		if e.Object != nil && e.Op != trace.OpNew {
			events = append(events, strings.Join(strings.Fields(fmt.Sprint(e.Object.Kind, " ", e.Op, " ", e.Flags, " ", e.Text)), " "))
		}
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
	return events
}

func onAndOff(t *testing.T, f func(*testing.T)) {
	t.Run("off", f)
	t.Run("on", func(t *testing.T) { dropInEvents(t, func() { f(t) }) })
}

func TestDropInsHaveTheMethodsOfSync(t *testing.T) {
	for ours, theirs := range map[any]any{
		new(synch.Mutex): new(sync.Mutex), new(synch.RWMutex): new(sync.RWMutex), new(synch.Cond): new(sync.Cond),
		new(synch.WaitGroup): new(sync.WaitGroup), new(synch.Once): new(sync.Once),
	} {
		for method, value := range reflect.ValueOf(theirs).Methods() {
			if got := reflect.ValueOf(ours).MethodByName(method.Name); !got.IsValid() || got.Type() != value.Type() {
				t.Errorf("%T lacks %s %v", ours, method.Name, value.Type())
			}
		}
	}
}

func TestDropInEvents(t *testing.T) {
	got := dropInEvents(t, func() {
		var mu synch.Mutex
		mu.Lock()
		mu.TryLock()
		mu.Unlock()
		var rw synch.RWMutex
		rw.RLocker().Lock()
		rw.TryLock()
		rw.RUnlock()
		rw.Lock()
		rw.TryRLock()
		rw.Unlock()
		var once synch.Once
		for range 3 {
			once.Do(func() {})
		}
		var wg synch.WaitGroup
		wg.Wait()
		defer func() { _ = recover() }()
		wg.Done()
	})
	want := []string{
		"mutex acquire", "mutex try-fail try", "mutex release",
		"rwmutex acquire read", "rwmutex try-fail try", "rwmutex release read",
		"rwmutex acquire", "rwmutex try-fail read,try", "rwmutex release",
		"once acquire", "once release", "once pass",
		"waitgroup wait", "waitgroup wake", "waitgroup add", "waitgroup misuse negative WaitGroup counter",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDropInCondEvents(t *testing.T) {
	got := dropInEvents(t, func() {
		synctest.Test(t, func(*testing.T) {
			cond := synch.Cond{L: new(synch.Mutex)}
			time.AfterFunc(time.Hour, cond.Broadcast)
			cond.L.Lock()
			cond.Wait()
		})
	})
	want := []string{"mutex acquire", "cond wait", "mutex release", "cond notify all", "cond wake", "mutex acquire"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDropInsExclude(t *testing.T) {
	onAndOff(t, func(t *testing.T) {
		const workers, rounds = 4, 2000
		var (
			mu             synch.Mutex
			rw             synch.RWMutex
			wg             synch.WaitGroup
			count, written int
		)
		for range workers {
			wg.Go(func() {
				for i := range rounds {
					mu.Lock()
					count++
					mu.Unlock()
					rw.Lock()
					written++
					rw.Unlock()
					rw.RLock()
					if written <= i {
						t.Error("a write was lost")
					}
					rw.RUnlock()
				}
			})
		}
		wg.Wait()
		if count != workers*rounds || written != count {
			t.Errorf("counted %d and %d", count, written)
		}
	})
}

func TestRecordingLeavesDropInsEqual(t *testing.T) {
	type guarded struct {
		mu synch.Mutex
		rw synch.RWMutex
		wg synch.WaitGroup
	}
	used := new(guarded)
	dropInEvents(t, func() {
		used.mu.Lock()
		used.rw.RLock()
		used.wg.Wait()
		used.rw.RUnlock()
		used.mu.Unlock()
	})
	if !reflect.DeepEqual(used, new(guarded)) || *used != (guarded{}) { //nolint:govet // comparing is the point
		t.Errorf("recording left its mark: %+v", used)
	}
}

func TestCopiedMutexIsRecorded(t *testing.T) {
	got := dropInEvents(t, func() {
		locks := make([]synch.Mutex, 2)
		locks[0].Lock()
		copy(locks[1:], locks)
		locks[1].TryLock()
	})
	if !slices.Contains(got, "mutex misuse copied after first use") {
		t.Errorf("events: %q", got)
	}
}

func TestOnceHelpers(t *testing.T) {
	onAndOff(t, func(t *testing.T) {
		calls := 0
		value := synch.OnceValue(func() int { calls++; return 7 })
		values := synch.OnceValues(func() (int, string) { calls++; return 8, "eight" })
		panics := synch.OnceFunc(func() { calls++; panic("once") })
		for range 2 {
			if n, s := values(); value() != 7 || n != 8 || s != "eight" {
				t.Error("wrong results")
			}
			func() {
				defer func() {
					if got := recover(); got != "once" {
						t.Errorf("recovered %v", got)
					}
				}()
				panics()
			}()
		}
		if calls != 3 {
			t.Errorf("%d calls of three functions", calls)
		}
	})
}

func TestGoCountsAGoroutineThatExits(t *testing.T) {
	onAndOff(t, func(t *testing.T) {
		var wg synch.WaitGroup
		ran := false
		wg.Go(func() { ran = true; runtime.Goexit() })
		if wg.Wait(); !ran {
			t.Error("Wait returned early")
		}
	})
}

func TestFatalErrorsAreSyncs(t *testing.T) {
	misuses := map[string]func(){
		"sync: unlock of unlocked mutex":    func() { new(synch.Mutex).Unlock() },
		"sync: Unlock of unlocked RWMutex":  func() { new(synch.RWMutex).Unlock() },
		"sync: RUnlock of unlocked RWMutex": func() { new(synch.RWMutex).RUnlock() },
	}
	if misuse := misuses[os.Getenv("MISUSE")]; misuse != nil {
		defer func() { _ = recover() }()
		misuse()
		return
	}
	for message := range misuses {
		dir := t.TempDir()
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "MISUSE="+message, "SYNCSCOPE_OUT="+dir)
		if out, _ := child.CombinedOutput(); !strings.Contains(string(out), "fatal error: "+message) {
			t.Fatalf("want %q, got:\n%s", message, out)
		}
		recorded, err := trace.Open(filepath.Join(dir, fmt.Sprintf("synch.test-%d.synctrace", child.Process.Pid)))
		if err != nil {
			t.Fatal(err)
		}
		var last trace.Op
		if err := recorded.Each(func(e *trace.Event) bool { last = e.Op; return true }); err != nil || last != trace.OpMisuse {
			t.Errorf("%s: the trace ends with %v, %v", message, last, err)
		}
		recorded.Close()
	}
}

func TestVetSeesCopies(t *testing.T) {
	out, _ := exec.Command("go", "vet", "./testdata/copies").CombinedOutput()
	if got := strings.Count(string(out), "passes lock by value"); got != 5 {
		t.Errorf("go vet found %d of 5 copies:\n%s", got, out)
	}
}

func TestImportsAreFew(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", "./...").Output()
	if err != nil {
		t.Fatal(err)
	}
	got := slices.Compact(slices.Sorted(strings.FieldsSeq(string(out))))
	if diff := cmp.Diff([]string{"github.com/petermattis/goid", "github.com/syncscope/syncscope"}, got); diff != "" {
		t.Error(diff)
	}
}
