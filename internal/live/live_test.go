package live

import (
	"context"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// A probe is a monitor that its test polls.
type probe struct {
	*Monitor
	findings []detect.Finding
	traces   []*trace.Trace
	errs     []error
	gaps     int
	holds    int
}

func newProbe(t *testing.T, size int) *probe {
	p := new(probe)
	var err error
	p.Monitor, err = open(Options{
		Size: size, Gap: func() { p.gaps++ }, Error: func(err error) { p.errs = append(p.errs, err) },
		Deadlock: func(f detect.Finding, t *trace.Trace) {
			p.findings, p.traces = append(p.findings, f), append(p.traces, t)
		},
		Step: func(_ *trace.Info, step *state.Step) {
			if step.Released.Object != nil {
				p.holds++
			}
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(flight.leave)
	return p
}

// await polls until so many goroutines wait.
func (p *probe) await(waiters int) {
	for n := -1; n < waiters; runtime.Gosched() {
		_ = p.tail.Poll(func() {}, p.apply)
		n = 0
		for _, g := range p.running().State.Goroutines() {
			if g.Wait != nil {
				n++
			}
		}
	}
}

func (p *probe) after(t *testing.T, polls int, messages ...string) {
	t.Helper()
	for range polls {
		p.poll()
	}
	if len(p.findings) != len(messages) || len(p.errs) > 0 {
		t.Fatalf("errors %v and findings %+v, want %q", p.errs, p.findings, messages)
	}
	for i, want := range messages {
		if got := p.findings[i].Message; !strings.Contains(got, want) {
			t.Errorf("%q, want %q in it", got, want)
		}
	}
}

func TestWaitUnderALockThatItsCounterpartNeeds(t *testing.T) {
	p := newProbe(t, 0)
	var mu synch.Mutex
	var workers synch.WaitGroup
	go func() {
		mu.Lock()
		workers.Go(func() { mu.Lock() })
		workers.Wait()
	}()
	p.await(2)
	p.after(t, hang.OtherLooks-1)
	p.after(t, 1, "mu is held across a wait on workers")
	if _, again := findAgain(p.traces[0], p.findings[0]); !again || len(p.traces[0].Info.Notices) > 0 {
		t.Errorf("the trace does not show it: %q", p.traces[0].Info.Notices)
	}
}

func TestConditionUnderALockIsDeadlockedOnceNobodyElseCouldSignal(t *testing.T) {
	p := newProbe(t, 0)
	var outer, inner synch.Mutex
	ready := synch.NewCond(&inner)
	unseen := make(chan bool)
	go func() { <-unseen }()
	go func() {
		outer.Lock()
		inner.Lock()
		ready.Wait()
	}()
	p.await(1)
	go func() {
		outer.Lock()
		ready.Signal()
	}()
	p.await(2)
	p.after(t, 2*hang.OtherLooks)
	for close(unseen); len(p.findings) == 0; runtime.Gosched() {
		p.poll()
	}
	p.after(t, 1, "outer is held across a wait on ready")
}

// cross leaves two goroutines deadlocked.
func cross() {
	var accounts, audit synch.Mutex
	var both sync.WaitGroup
	both.Add(2)
	go func() {
		accounts.Lock()
		both.Done()
		both.Wait()
		audit.Lock()
	}()
	go func() {
		audit.Lock()
		both.Done()
		both.Wait()
		accounts.Lock()
	}()
}

func churn(locks int) {
	for range locks {
		mu := new(synch.Mutex)
		mu.Lock()
		runtime.KeepAlive(mu)
		mu.Unlock()
	}
}

func TestDeadlockIsToldOnceItHasStoodAndOnlyOnce(t *testing.T) {
	p := newProbe(t, 0)
	cross()
	p.await(2)
	p.after(t, hang.LockLooks-1)
	p.after(t, 1, "2 goroutines wait for one another")
	cross()
	p.await(4)
	p.after(t, 3*hang.LockLooks, "accounts")
}

func TestReaderBehindAWriter(t *testing.T) {
	p := newProbe(t, 0)
	var rw synch.RWMutex
	reading, again := make(chan bool), make(chan bool)
	go func() {
		rw.RLock()
		reading <- true
		<-again
		rw.RLock()
	}()
	<-reading
	go func() { rw.Lock() }()
	for rw.TryRLock() {
		rw.RUnlock()
		runtime.Gosched()
	}
	close(again)
	p.await(2)
	p.after(t, hang.LockLooks, "read-locked twice")
}

func TestWaitsThatCanEndAreNoDeadlock(t *testing.T) {
	p := newProbe(t, 0)
	var slow, baton synch.Mutex
	slow.Lock()
	go func() { slow.Lock() }()

	// One goroutine locks, and another unlocks.
	first := make(chan bool)
	go func() {
		for range 3 {
			baton.Lock()
			first <- true
		}
	}()
	<-first
	baton.Unlock()
	<-first

	var a, b synch.ReentrantLock
	var both sync.WaitGroup
	both.Add(2)
	for _, pair := range [][2]*synch.ReentrantLock{{&a, &b}, {&b, &a}} {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		go func() {
			pair[0].Lock()
			both.Done()
			both.Wait()
			_ = pair[1].LockContext(ctx)
		}()
	}
	p.await(4)
	p.after(t, 2*hang.LockLooks)
}

func TestDeadlockOlderThanTheRing(t *testing.T) {
	p := newProbe(t, 1<<20)
	cross()
	p.await(2)
	for range hang.LockLooks - 1 {
		churn(20_000) // enough to thin the state, and all together to fill the ring
		p.after(t, 1)
	}
	p.after(t, 1, "2 goroutines wait for one another")
	if notices := p.traces[0].Info.Notices; p.gaps != 0 || !strings.Contains(notices[0], "only its locks and waits") {
		t.Errorf("%d gaps, and the trace says %q", p.gaps, notices)
	}
}

func TestGapLeavesNoStaleHold(t *testing.T) {
	p := newProbe(t, 1)
	var mu synch.Mutex
	step := make(chan bool)
	go func() {
		mu.Lock()
		step <- true
		<-step
		mu.Unlock() // lost in the gap
		step <- true
		<-step
		mu.Lock()
	}()
	<-step
	p.poll()
	step <- true
	<-step
	mu.Lock()
	churn(100_000)
	step <- true
	p.poll()
	p.await(1)
	if p.after(t, 2*hang.LockLooks); p.gaps != 1 {
		t.Errorf("%d gaps, want 1", p.gaps)
	}
}

func TestMemoryStaysFlat(t *testing.T) {
	p := newProbe(t, 0)
	const rounds, goroutines, locks = 15, 1000, 10
	heapAfter := func(rounds int) uint64 {
		for range rounds {
			for range goroutines {
				var wg sync.WaitGroup
				wg.Go(func() { churn(locks) })
				wg.Wait()
			}
			p.poll()
		}
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return m.HeapAlloc
	}
	// Keeping every object would take some 100 MB more.
	if early, late := heapAfter(rounds), heapAfter(3*rounds); late > early+20<<20 {
		t.Errorf("the heap grew from %d to %d MB", early>>20, late>>20)
	}
	if want := 4 * rounds * goroutines * locks; p.holds != want || p.gaps != 0 {
		t.Errorf("%d holds and %d gaps, want %d and none", p.holds, p.gaps, want)
	}
}

func TestOutlivesABorrowedRecording(t *testing.T) {
	borrowed, err := trace.StartFlight(0)
	if err != nil {
		t.Fatal(err)
	}
	p := newProbe(t, 0)
	_ = borrowed.Stop()
	p.poll()
	cross()
	p.await(2)
	p.after(t, hang.LockLooks, "accounts")
}

func TestSaysWhenRecordingStops(t *testing.T) {
	full, err := trace.Start(t.TempDir()+"/small"+trace.Ext, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = full.Stop() }()
	p := newProbe(t, 0)
	for recorder.Active() {
		churn(1000)
	}
	p.poll()
	p.poll()
	if len(p.errs) != 1 || !strings.Contains(p.errs[0].Error(), "size limit") {
		t.Error(p.errs)
	}
}
