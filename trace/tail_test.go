package trace_test

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

func tailedFlight(t *testing.T, size int) *trace.Tail {
	recording, err := trace.StartFlight(size)
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { _ = recording.Stop() })
	return new(trace.Tail)
}

func pollTail(t *testing.T, tail *trace.Tail) (events []trace.Event, gaps int) {
	t.Helper()
	if err := tail.Poll(func() { gaps++ }, func(e *trace.Event) { events = append(events, *e) }); err != nil {
		t.Fatal(err)
	}
	return events, gaps
}

func cycleLock(mu *synch.Mutex, times int) {
	for range times {
		mu.Lock()
		runtime.KeepAlive(mu)
		mu.Unlock()
	}
}

func TestTailGivesEachEventOnce(t *testing.T) {
	tail := tailedFlight(t, 0)
	const workers, each = 4, 20_000
	var mu synch.Mutex
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() { cycleLock(&mu, each) })
	}
	done := make(chan struct{})
	go func() { wg.Wait(); close(done) }()
	var previous trace.Event
	held, holds := false, 0
	for last := false; !last; {
		select {
		case <-done:
			last = true
		default:
		}
		events, gaps := pollTail(t, tail)
		for _, e := range events {
			if gaps > 0 || e.Time < previous.Time || previous.Op != 0 && e.Index != previous.Index+1 {
				t.Fatalf("%v follows %v, with %d gaps", &e, &previous, gaps)
			}
			if previous = e; e.Op != trace.OpAcquire && e.Op != trace.OpRelease {
				continue
			}
			if held == (e.Op == trace.OpAcquire) || e.Object.Kind != trace.KindMutex {
				t.Fatalf("%v is out of turn, or has lost its declaration", &e)
			}
			if held = !held; held && e.Stack.Site().ShortFunction() == "trace_test.cycleLock" {
				holds++
			}
		}
	}
	if holds != workers*each {
		t.Errorf("%d holds, want %d", holds, workers*each)
	}
}

func TestTailTellsOfAGap(t *testing.T) {
	tail := tailedFlight(t, 1)
	var mu synch.Mutex
	for i, c := range []struct{ times, gaps int }{{10, 0}, {500_000, 1}, {10, 0}} {
		cycleLock(&mu, c.times)
		events, gaps := pollTail(t, tail)
		if gaps != c.gaps || events[len(events)-1].Object.Kind != trace.KindMutex {
			t.Errorf("poll %d: %d gaps, want %d, and it ends with %v", i, gaps, c.gaps, &events[len(events)-1])
		}
	}
}

func TestTailForgetsOnlyIdleObjects(t *testing.T) {
	tail := tailedFlight(t, 256<<20) // one era, so that nothing is declared twice
	var idle, busy synch.Mutex
	cycleLock(&idle, 1)
	for range 20 {
		for range 10_000 {
			cycleLock(new(synch.Mutex), 1)
		}
		cycleLock(&busy, 1)
		pollTail(t, tail)
	}
	cycleLock(&idle, 1)
	cycleLock(&busy, 1)
	var kinds []trace.Kind
	events, _ := pollTail(t, tail)
	for _, e := range events {
		kinds = append(kinds, e.Object.Kind)
	}
	if want := []trace.Kind{trace.KindUnknown, trace.KindUnknown, trace.KindMutex, trace.KindMutex}; !slices.Equal(kinds, want) {
		t.Errorf("kinds %v, want %v", kinds, want)
	}
}

func TestTailWithoutARecording(t *testing.T) {
	if err := new(trace.Tail).Poll(nil, nil); !errors.Is(err, trace.ErrNotRecording) {
		t.Error(err)
	}
}
