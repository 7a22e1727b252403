//go:build !deadlock_disable

package deadlock_test

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/synch/deadlock"
	"github.com/syncscope/syncscope/trace"
)

type reports struct {
	strings.Builder
	count int
}

func capture(t *testing.T) *reports {
	saved, r := deadlock.Opts, new(reports)
	t.Cleanup(func() { deadlock.Opts = saved })
	deadlock.Opts.LogBuf, deadlock.Opts.OnPotentialDeadlock = r, func() { r.count++ }
	return r
}

func (r *reports) want(t *testing.T, count int, texts ...string) {
	t.Helper()
	if r.count != count {
		t.Fatalf("%d reports, want %d:\n%s", r.count, count, r)
	}
	for _, text := range texts {
		if !strings.Contains(r.String(), text) {
			t.Errorf("no %q in:\n%s", text, r)
		}
	}
}

// nest takes locks one inside the other, on a goroutine of its own.
func nest(locks ...sync.Locker) {
	var wg sync.WaitGroup
	wg.Go(func() {
		for _, l := range locks {
			l.Lock()
			defer l.Unlock()
		}
	})
	wg.Wait()
}

type ledger struct{ mu, audit deadlock.Mutex }

func (l *ledger) transfer() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.audit.Lock()
	defer l.audit.Unlock()
}

func (l *ledger) verify() {
	l.audit.Lock()
	defer l.audit.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
}

func TestReportNamesLocksAndComesOnceAnInstance(t *testing.T) {
	r := capture(t)
	for instance := range 2 {
		l := new(ledger)
		for range 3 {
			l.transfer()
			l.verify()
		}
		r.want(t, instance+1, "ledger.mu", "ledger.audit", "(*ledger).verify", "(*ledger).transfer")
	}
}

func TestGateMustAlwaysBeHeld(t *testing.T) {
	r := capture(t)
	var gate, a, b deadlock.Mutex
	nest(&gate, &a, &b)
	nest(&gate, &b, &a)
	r.want(t, 0)
	nest(&b, &a)
	r.want(t, 1)
}

func TestReadersDeadlockOnceBothLocksHaveWriters(t *testing.T) {
	for _, writersFirst := range []bool{false, true} {
		r := capture(t)
		var a, b deadlock.RWMutex
		steps := [][]sync.Locker{{a.RLocker(), b.RLocker()}, {b.RLocker(), a.RLocker()}, {&a}, {&b}}
		if writersFirst {
			steps = append(steps[2:], steps[:2]...)
		}
		for _, locks := range steps {
			r.want(t, 0)
			nest(locks...)
		}
		r.want(t, 1, "writer")
	}
}

// The levels that spare most searches must never hide a cycle.
func TestFirstCycleOfARandomGraph(t *testing.T) {
	for seed := range uint64(40) {
		r, random := capture(t), rand.New(rand.NewPCG(seed, 1))
		const n = 12
		locks := make([]deadlock.Mutex, n)
		var reaches [n][n]bool
		for cycles := 0; cycles < 3; {
			from, to := random.IntN(n), random.IntN(n)
			if reaches[from][to] || from == to {
				continue
			}
			if reaches[to][from] {
				cycles++
			}
			nest(&locks[from], &locks[to])
			r.want(t, cycles)
			for i := range n {
				for j := range n {
					reaches[i][j] = reaches[i][j] || (i == from || reaches[i][from]) && (j == to || reaches[to][j])
				}
			}
		}
	}
}

func TestCollectedLocksMakeRoomAndAreNotMistaken(t *testing.T) {
	r := capture(t)
	deadlock.Opts.MaxMapSize = 1 // forget other tests' locks
	nest(new(deadlock.Mutex), new(deadlock.Mutex))
	deadlock.Opts.MaxMapSize = 100
	var old ledger
	old.transfer()
	var last weak.Pointer[ledger]
	for i := range 400 {
		l := new(ledger)
		if last = weak.Make(l); i/10%2 == 0 {
			l.transfer()
		} else {
			l.verify()
		}
		if i%10 == 9 {
			runtime.GC() // so that addresses are used again, in the other order
		}
	}
	if last.Value() != nil {
		t.Error("a lock was kept alive")
	}
	r.want(t, 0)
	old.verify()
	r.want(t, 1)
}

func TestFunctionMayPanic(t *testing.T) {
	capture(t)
	deadlock.Opts.OnPotentialDeadlock = func() { panic("stop") }
	var l ledger
	l.transfer()
	func() {
		defer func() {
			if recover() != "stop" {
				t.Error("no panic")
			}
		}()
		l.verify()
	}()
	l.transfer()
}

func TestIgnoreComment(t *testing.T) {
	r := capture(t)
	var l ledger
	l.transfer()
	l.audit.Lock()
	defer l.audit.Unlock()
	l.mu.Lock() //syncscope:ignore lock-order only before the server starts
	defer l.mu.Unlock()
	r.want(t, 0)
}

func TestTimeoutShowsTheHolder(t *testing.T) {
	for _, pool := range []deadlock.TimerPoolMode{deadlock.TimerPoolEnabled, deadlock.TimerPoolEnabled, deadlock.TimerPoolDisabled} {
		r, told := capture(t), make(chan struct{})
		deadlock.Opts.DeadlockTimeout, deadlock.Opts.TimerPool = time.Millisecond, pool
		deadlock.Opts.OnPotentialDeadlock = func() { close(told) }
		var l ledger
		var wg sync.WaitGroup
		l.audit.Lock()
		wg.Go(l.transfer)
		<-told
		l.audit.Unlock()
		wg.Wait()
		r.want(t, 0, "more than 1ms for ledger.audit", "A holder is now at:", "TestTimeoutShowsTheHolder(", "holds ledger.mu at")
	}
}

func TestLocksAreRecordedLikeSynchs(t *testing.T) {
	capture(t)
	recording, err := trace.StartFlight(0)
	if err != nil {
		t.Skip(err)
	}
	defer func() { _ = recording.Stop() }()
	var a, b deadlock.Mutex
	nest(&a, &b)
	nest(&b, &a)
	snapshot, err := trace.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	result, err := detect.Analyze(snapshot, detect.Options{})
	if err != nil || len(result.Findings) != 1 || result.Findings[0].Kind != detect.LockOrder {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestNoAllocation(t *testing.T) {
	var l ledger
	if n := testing.AllocsPerRun(100, l.transfer); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
