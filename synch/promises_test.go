package synch_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// traceOf returns the events of f.
func traceOf(t *testing.T, f func()) (events []trace.Event) {
	t.Helper()
	recording, err := trace.StartFlight(0)
	if errors.Is(err, trace.ErrRecording) {
		t.Skip("the test makes a recording of its own")
	} else if err != nil {
		t.Fatal(err)
	}
	defer func() { succeeds(t, recording.Stop()) }()
	f()
	recorded, err := trace.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	succeeds(t, recorded.Each(func(e *trace.Event) bool {
		events = append(events, *e)
		return true
	}))
	return events
}

func dropIn(events []trace.Event) *trace.Trace {
	return trace.New(trace.Info{Mode: trace.DropIn}, events)
}

// verdict lists the errors and warnings that the events draw.
func verdict(t *testing.T, events []trace.Event) string {
	t.Helper()
	result, err := detect.Analyze(dropIn(events), detect.Options{StarvationWait: time.Hour}) // the weak ones may starve
	if err != nil {
		t.Fatal(err)
	}
	var found []string
	for _, f := range result.Findings {
		if f.Severity != detect.Note {
			found = append(found, fmt.Sprintf("%s: %s", f.Kind, f.Message))
		}
	}
	return strings.Join(found, "\n")
}

func draws(t *testing.T, events []trace.Event, want ...string) {
	t.Helper()
	got := verdict(t, events)
	for _, part := range want {
		if !strings.Contains(got, part) {
			t.Errorf("findings %q lack %q", got, part)
		}
	}
}

func TestStressedSynchronizersKeepTheirPromises(t *testing.T) {
	for name, stress := range stresses {
		t.Run(name, func(t *testing.T) {
			events := traceOf(t, func() { stress(t) })
			same(t, "findings", verdict(t, events), "")
			state, err := state.Run(dropIn(events), func(_ *state.State, step *state.Step) bool {
				if step.Object != nil && step.Object.Type == "" || step.Op == trace.OpCancel && step.Ended == nil {
					t.Errorf("stray event %v", step.Event)
				}
				return !t.Failed()
			})
			succeeds(t, err)
			same(t, "pending requests", len(state.Requests()), 0)
			for _, g := range state.Goroutines() {
				same(t, "a goroutine waits or holds", g.Wait != nil || len(g.Held) > 0, false)
			}
		})
	}
}

// inLine runs each function in a goroutine, starting the next when this one
// waits. Then it calls release, and waits for them all.
func inLine(waiting func() int, release func(), waiters ...func()) {
	var wg sync.WaitGroup
	for i, f := range waiters {
		wg.Go(f)
		for waiting() <= i {
			runtime.Gosched()
		}
	}
	release()
	wg.Wait()
}

// swapArrivals makes the first two goroutines that wait trade places.
func swapArrivals(events []trace.Event) {
	var waits []*trace.Event
	for i := range events {
		if events[i].Op == trace.OpRequest {
			waits = append(waits, &events[i])
		}
	}
	waits[0].G, waits[1].G = waits[1].G, waits[0].G
}

func reverseRanks(events []trace.Event) {
	for i := range events {
		events[i].Rank = -events[i].Rank
	}
}

func TestBrokenQueueOrderIsFound(t *testing.T) {
	for name, c := range map[string]struct {
		run     func()
		spoil   func([]trace.Event)
		promise string
	}{
		"semaphore": {func() {
			sem := synch.NewSemaphore(0, 1)
			visit := func() { sem.Locker().Lock(); defer sem.Locker().Unlock() }
			inLine(sem.Waiting, sem.Locker().Unlock, visit, visit)
		}, swapArrivals, "first come, first served"},
		"fair lock": {func() {
			var l synch.FairLock
			visit := func() { l.Lock(); defer l.Unlock() }
			l.Lock()
			inLine(l.Waiting, l.Unlock, visit, visit)
		}, swapArrivals, "first come, first served"},
		"FIFO kernel": {func() { queueAtTill(false) }, swapArrivals, "first come, first served"},
		"LIFO kernel": {func() { queueAtTill(true) }, swapArrivals, "last come, first served"},
		"ranks": {func() {
			m := synch.NewMonitor(synch.SignalAndWait)
			c := m.NewCondition()
			wait := func(rank int64) func() { return func() { m.Lock(); c.WaitRank(rank); m.Unlock() } }
			inLine(c.Waiting, func() { m.Lock(); c.Signal(); c.Signal(); m.Unlock() }, wait(2), wait(1))
		}, reverseRanks, "the lowest rank first"},
	} {
		t.Run(name, func(t *testing.T) {
			events := traceOf(t, c.run)
			same(t, "findings", verdict(t, events), "")
			c.spoil(events)
			draws(t, events, "barging: ", "promises "+c.promise)
		})
	}
}

func queueAtTill(lifo bool) {
	till := newTill(lifo)
	visit := func() { _, _ = till.Acquire(forever, 1) }
	inLine(till.Waiting, func() { till.Release(2) }, visit, visit)
}

func TestBrokenSemaphoreInvariantIsFound(t *testing.T) {
	// The fast path has the permits when the recording begins.
	sem := synch.NewSemaphore(3, 3)
	succeeds(t, sem.TryAcquire(1))
	events := traceOf(t, func() {
		for range 2 {
			succeeds(t, sem.Acquire(forever, 2))
			succeeds(t, sem.Release(2))
		}
	})
	same(t, "findings", verdict(t, events), "")
	for lost, want := range map[trace.Op]string{trace.OpRelease: "permits that it did not have", trace.OpAcquire: "past its maximum"} {
		draws(t, slices.DeleteFunc(slices.Clone(events), func(e trace.Event) bool { return e.Op == lost }), "misuse: ", want)
	}
}

func TestRecordingThatBeginsWhileARequestWaits(t *testing.T) {
	sem := synch.NewSemaphore(0, 2)
	older := sem.AcquireAsync(forever, 2)
	events := traceOf(t, func() {
		newer := sem.AcquireAsync(forever, 1)
		for _, n := range []int64{2, 1, 2} {
			succeeds(t, sem.Release(n))
		}
		same(t, "a request is pending", older.Cancel() || newer.Cancel(), false)
	})
	same(t, "findings", verdict(t, events), "")
}

func TestLibraryLocksTakePartInCycles(t *testing.T) {
	events := traceOf(t, func() {
		locks := []synch.Locker{
			synch.NewFairLock(), synch.NewSemaphore(1, 1).Locker(), synch.NewReentrantLock(),
			synch.NewMonitor(synch.SignalAndWait), synch.NewRWLock(synch.RWFair),
		}
		for i, outer := range locks {
			var wg sync.WaitGroup
			wg.Go(func() {
				inner := locks[(i+1)%len(locks)]
				outer.Lock()
				defer outer.Unlock()
				inner.Lock()
				defer inner.Unlock()
			})
			wg.Wait()
		}
	})
	draws(t, events, "lock-order: ")
}

func TestMisuseIsRecordedBeforeThePanic(t *testing.T) {
	events := traceOf(t, func() {
		l := synch.NewFairLock(synch.Named("gate"))
		l.Lock()
		defer l.Unlock()
		panicsWith(t, "synch.FairLock: locked again", l.Lock)
	})
	draws(t, events, "misuse: gate: locked again")
}

// story writes each event on an object, with goroutines as letters.
func story(events []trace.Event) string {
	var seen []trace.GoID
	var lines []string
	for _, e := range events {
		if e.Object == nil || e.Op == trace.OpNew {
			continue
		}
		if !slices.Contains(seen, e.G) {
			seen = append(seen, e.G)
		}
		line := fmt.Sprintf("%c %v %s %v", 'a'+slices.Index(seen, e.G), e.Op, e.Object.Name, e.Flags)
		lines = append(lines, strings.TrimSpace(line))
	}
	return strings.Join(lines, "; ")
}

func TestEventsOfAHandOver(t *testing.T) {
	events := traceOf(t, func() {
		l := synch.NewFairLock(synch.Named("l"))
		c := l.NewCondition(synch.Named("c"))
		inLine(c.Waiting, func() { l.Lock(); c.Signal(); l.Unlock() }, func() { l.Lock(); c.Wait(); l.Unlock() })
	})
	same(t, "events", story(events),
		"a acquire l; a wait c; a release l; b acquire l; b notify c; b release l; a wake c; a acquire l; a release l; b acquire l; b release l")
}

func TestEventsOfRequests(t *testing.T) {
	events := traceOf(t, func() {
		sem := synch.NewSemaphore(0, 1, synch.Named("s"))
		failsWith(t, sem.TryAcquire(1), synch.ErrWouldBlock)
		failsWith(t, sem.Acquire(endedContext(), 1), context.Canceled)
		sem.AcquireAsync(forever, 1)
		var wg sync.WaitGroup
		wg.Go(func() { succeeds(t, sem.Release(1)) })
		wg.Wait()
	})
	same(t, "events", story(events), "a try-fail s try; a request s cancellable; a cancel s cancellable; "+
		"a request s cancellable,async; b release s; a acquire s cancellable,async")
}

// A lockingContext uses a lock in its methods, as the standard ones may.
type lockingContext struct {
	context.Context
	mu synch.Locker
}

func (c lockingContext) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Context.Done()
}

func (c lockingContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Context.Err()
}

func TestNoEventFallsInsideAWait(t *testing.T) {
	for kind, newSemaphore := range semaphoreKinds {
		events := traceOf(t, func() {
			ctx := lockingContext{endedContext(), synch.NewFairLock(synch.Named("ctx"))}
			failsWith(t, newSemaphore(0, 1, synch.Named("s")).Acquire(ctx, 1), context.Canceled)
		})
		same(t, kind, story(events), "a acquire ctx; a release ctx; a request s cancellable; a cancel s cancellable; a acquire ctx; a release ctx")
	}
}
