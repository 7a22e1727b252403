// This program is written for go-deadlock. TestOneProgramAgainstBoth runs it as
// it stands, and again with the one import changed.
package program

import (
	"bufio"
	"bytes"
	"os"
	"reflect"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sasha-s/go-deadlock"
)

func nest(locks ...sync.Locker) {
	for _, l := range locks {
		l.Lock()
		defer l.Unlock()
	}
}

func aside(f func()) {
	var wg deadlock.WaitGroup
	wg.Go(f)
	wg.Wait()
}

func TestEveryType(t *testing.T) {
	var (
		mu    deadlock.Mutex
		rw    deadlock.RWMutex
		once  deadlock.Once
		table deadlock.Map
		pool                       = deadlock.Pool{Pool: sync.Pool{New: func() any { return 1 }}}
		ready *sync.Cond           = deadlock.NewCond(&mu)
		_                          = deadlock.Cond{Cond: sync.Cond{L: deadlock.Locker{Locker: rw.RLocker()}}}
		_     deadlock.MutexImpl   = new(deadlock.StandardMutex)
		_     deadlock.RWMutexImpl = new(deadlock.StandardRWMutex)
		_     deadlock.RWMutexImpl = &rw
		_                          = []deadlock.TimerPoolMode{deadlock.TimerPoolDefault, deadlock.TimerPoolDisabled}
	)
	deadlock.Opts.TimerPool = deadlock.TimerPoolEnabled
	count := 0
	for range 4 {
		go func() {
			once.Do(func() { table.Store("n", pool.Get()) })
			for range 1000 {
				mu.Lock()
				nest(&rw)
				count++
				mu.Unlock()
				ready.Signal()
			}
		}()
	}
	mu.Lock()
	for count < 4000 {
		ready.Wait()
	}
	mu.Unlock()
	if !rw.TryRLock() {
		t.Fatal("TryRLock failed")
	}
	aside(func() {
		if rw.TryLock() {
			t.Error("TryLock passed a reader")
		}
	})
}

func TestDefaults(t *testing.T) {
	if o := deadlock.Opts; o.DeadlockTimeout != 30*time.Second || o.MaxMapSize != 65536 || o.LogBuf != os.Stderr {
		t.Errorf("%+v", o)
	}
}

func TestUseChangesNoComparison(t *testing.T) {
	var used, fresh deadlock.Mutex
	if nest(&used); !reflect.DeepEqual(&used, &fresh) {
		t.Error("a used mutex differs from a new one")
	}
}

func TestBothOrders(*testing.T) {
	var a, b deadlock.Mutex
	aside(func() { nest(&a, &b) })
	aside(func() { nest(&b, &a) })
}

func TestBothOrdersInOneGoroutine(*testing.T) {
	var a, b deadlock.RWMutex
	nest(&a, &b)
	nest(&b, &a)
}

func TestRealDeadlock(*testing.T) {
	var a, b deadlock.Mutex
	var both sync.WaitGroup
	both.Add(2)
	cross := func(first, second *deadlock.Mutex) {
		first.Lock()
		both.Done()
		both.Wait()
		second.Lock()
	}
	go cross(&a, &b)
	cross(&b, &a)
}

func TestLockTwice(*testing.T) {
	var a deadlock.Mutex
	nest(&a, &a)
}

func TestReadLockTwice(*testing.T) {
	var a deadlock.RWMutex
	a.RLock()
	a.RLock()
}

func TestTimeout(*testing.T) {
	deadlock.Opts.DeadlockTimeout = 10 * time.Millisecond
	deadlock.Opts.DisableLockOrderDetection = true
	deadlock.Opts.PrintAllCurrentGoroutines = true
	go func() { select {} }()
	var a deadlock.Mutex
	aside(a.Lock)
	a.Lock()
}

func TestOwnLogAndFunction(t *testing.T) {
	var log bytes.Buffer
	deadlock.Opts.LogBuf = bufio.NewWriterSize(&log, 1<<20)
	calls := 0
	deadlock.Opts.OnPotentialDeadlock = func() { calls++ }
	TestBothOrders(t)
	if calls != 1 || !bytes.HasPrefix(log.Bytes(), []byte("POTENTIAL DEADLOCK:")) {
		t.Errorf("%d calls, and the log is %q", calls, &log)
	}
}

func TestDisable(t *testing.T) {
	deadlock.Opts.Disable = true
	TestBothOrders(t)
}

func TestDisableLockOrderDetection(t *testing.T) {
	deadlock.Opts.DisableLockOrderDetection = true
	TestBothOrders(t)
	TestReadLockTwice(t)
}

func TestMaxMapSize(*testing.T) {
	deadlock.Opts.MaxMapSize = 4
	locks := make([]deadlock.Mutex, 20)
	for i := range locks[1:] {
		nest(&locks[0], &locks[i+1])
	}
	nest(&locks[1], &locks[0])
}

func TestUnlockByAnother(*testing.T) {
	var a deadlock.Mutex
	for range 2 {
		a.Lock()
		aside(a.Unlock)
	}
}

func TestThreeLocks(*testing.T) {
	var a, b, c deadlock.Mutex
	aside(func() { nest(&a, &b) })
	aside(func() { nest(&b, &c) })
	aside(func() { nest(&c, &a) })
}

func TestGate(*testing.T) {
	var gate, a, b deadlock.Mutex
	aside(func() { nest(&gate, &a, &b) })
	aside(func() { nest(&gate, &b, &a) })
}

func TestBackOffWithTryLock(*testing.T) {
	var a, b deadlock.Mutex
	aside(func() { nest(&a, &b) })
	b.Lock()
	a.TryLock()
}

func TestLockAfterBackingOff(*testing.T) {
	var a, b deadlock.Mutex
	aside(func() { nest(&a, &b) })
	b.Lock()
	a.TryLock()
	a.Unlock()
	b.Unlock()
	a.Lock()
	b.Lock()
}

func TestFirstOrderByTryLock(*testing.T) {
	var a deadlock.RWMutex
	var b deadlock.Mutex
	aside(func() {
		a.TryLock()
		b.TryLock()
		b.Unlock()
		a.Unlock()
	})
	b.Lock()
	a.RLock()
}

func TestOnlyReaders(*testing.T) {
	var a, b deadlock.RWMutex
	read := func(first, second *deadlock.RWMutex) {
		first.RLock()
		defer first.RUnlock()
		second.RLock()
		defer second.RUnlock()
	}
	aside(func() { read(&a, &b) })
	aside(func() { read(&b, &a) })
}

// Time passes in a bubble only if the wait for the lock is durable.
func TestBubble(t *testing.T) {
	for range 2 {
		synctest.Test(t, func(t *testing.T) {
			var a deadlock.Mutex
			var rw deadlock.RWMutex
			start := time.Now()
			a.Lock()
			rw.RLock()
			time.AfterFunc(time.Second, a.Unlock)
			time.AfterFunc(2*time.Second, rw.RUnlock)
			aside(func() { nest(&a); nest(&rw) })
			if took := time.Since(start); took != 2*time.Second {
				t.Error("took", took)
			}
		})
	}
}
