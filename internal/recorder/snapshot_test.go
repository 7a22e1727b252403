package recorder_test

import (
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

// BenchmarkSnapshotStall reports the longest that a Lock and Unlock took while
// a full flight recording was copied. Of several copies it takes the quietest,
// since a busy machine adds stalls of its own.
func BenchmarkSnapshotStall(b *testing.B) {
	r, err := trace.StartFlight(64 << 20)
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = r.Stop() }()
	var mu synch.Mutex
	pair := func() {
		mu.Lock()
		runtime.KeepAlive(&mu)
		mu.Unlock()
	}
	for range 10_000_000 {
		pair()
	}
	var stalls []time.Duration
	for b.Loop() {
		var done atomic.Bool
		go func() {
			_, _ = recorder.Snapshot(recorder.Position{})
			done.Store(true)
		}()
		var longest time.Duration
		for !done.Load() {
			start := time.Now()
			pair()
			longest = max(longest, time.Since(start))
		}
		stalls = append(stalls, longest)
	}
	b.ReportMetric(float64(slices.Min(stalls).Microseconds()), "µs-longest-stall")
}
