// Package harness lets the examples arrange a schedule, and records them.
//
// It orders goroutines by watching them, with no synchronizer that a drop-in
// trace would show. So a detector sees only the example's own doing, as it would
// in a run that happened to take this schedule.
package harness

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// A performance is one run of an example. There is one at a time, as there is
// one recording.
type performance struct {
	live atomic.Int64 // goroutines started by Go that have not returned

	mu    sync.Mutex
	lines []string
}

var current atomic.Pointer[performance]

// Record runs an example until each of its goroutines has returned or is blocked
// for ever, and returns its trace and what it said. The blocked ones stay so.
func Record(example func()) (*trace.Trace, []string, error) {
	recording, err := trace.StartFlight(0)
	if err != nil {
		return nil, nil, err
	}
	p := new(performance)
	current.Store(p)
	over := make(chan struct{})
	Go(func() {
		defer close(over)
		example()
	})
	<-over
	Settle()
	t, err := trace.Snapshot()
	if err = errors.Join(err, recording.Stop()); err != nil {
		return nil, nil, err
	}
	// This is the verdict that the runtime would give, were the example all of the program.
	t.Info.AllAsleep = p.live.Load() > 0
	p.mu.Lock()
	defer p.mu.Unlock()
	return t, slices.Clone(p.lines), nil
}

// Say adds a line to the example's output.
func Say(format string, args ...any) {
	p := current.Load()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lines = append(p.lines, fmt.Sprintf(format, args...))
}

// Go is a go statement that the trace shows.
//
//go:noinline
func Go(f func()) {
	p, spawn := current.Load(), recorder.Go()
	p.live.Add(1)
	go func() {
		spawn.Started()
		f()
		spawn.Ended()
		p.live.Add(-1)
	}()
}

// Start is Go followed by Settle: f runs for as long as it can.
func Start(f func()) {
	Go(f)
	Settle()
}

// Settle returns once every other goroutine that Go started has returned or is
// blocked on a synchronizer or a channel. Only one goroutine at a time may call it.
func Settle() {
	Until(func() bool {
		// A dump is of one instant, and begins with the caller.
		return !slices.ContainsFunc(traceback.Parse(dump())[1:], canMove)
	})
}

// dumped is kept from one dump to the next, since each that does not fit costs
// as much as one that does, and hung examples leave ever more goroutines.
var dumped = make([]byte, 64<<10)

func dump() string {
	for {
		if n := runtime.Stack(dumped, true); n < len(dumped) {
			return string(dumped[:n])
		}
		dumped = make([]byte, 2*len(dumped))
	}
}

func canMove(g traceback.Goroutine) bool {
	blocked := strings.HasPrefix(g.State, "sync.") || strings.HasPrefix(g.State, "chan ") || g.State == "select"
	return !blocked && strings.HasSuffix(g.Created.Function, "/harness.Go")
}

// Until returns once the condition holds.
func Until(condition func() bool) {
	runtime.Gosched()
	for pause := 20 * time.Microsecond; !condition(); pause = min(2*pause, 5*time.Millisecond) {
		time.Sleep(pause)
	}
}
