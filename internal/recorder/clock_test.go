package recorder_test

import (
	"bytes"
	"testing"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// Apple's counter moves every 42 ns, which is longer than an event takes. The
// steps here are far longer still, so that nearly every round meets the case.
func TestCoarseCounterLosesNoEvent(t *testing.T) {
	startFlight(t, 0)
	defer recorder.CoarsenClock(14)()
	var mu synch.Mutex
	var tail trace.Tail
	for round := range 100 {
		mu.Lock()
		mu.Unlock() //nolint:staticcheck // only the events matter
		releases := 0
		err := tail.Poll(func() { t.Error("a gap") }, func(e *trace.Event) {
			if e.Op == trace.OpRelease {
				releases++
			}
		})
		if err != nil || releases != 1 {
			t.Fatalf("round %d: %d new releases, want 1; %v", round, releases, err)
		}
	}
}

func TestCoarseCounterKeepsEventsOnTheirSideOfAMark(t *testing.T) {
	startFlight(t, 0)
	defer recorder.CoarsenClock(14)()
	for round := range 100 {
		var before, after synch.Mutex
		before.Lock()
		mark := recorder.Mark()
		after.Lock()
		data, _ := recorder.Snapshot(mark)
		tr, err := trace.Parse(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			t.Fatal(err)
		}
		acquires := 0
		err = tr.Each(func(e *trace.Event) bool {
			if e.Op == trace.OpAcquire {
				acquires++
			}
			return true
		})
		if err != nil || acquires != 1 {
			t.Fatalf("round %d: %d acquires since the mark, want 1; %v", round, acquires, err)
		}
	}
}
