package deadlock

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/trace"
)

// A place is the stack of a Lock call.
type place struct {
	stack  *trace.Stack
	number uint32 // the recorder's
	line   uint32 // the same for all stacks with one site
}

var places struct {
	byNumber [1 << 14]atomic.Pointer[place]

	mu     sync.Mutex
	stacks trace.StackSet
	lines  map[trace.Frame]uint32
}

// here returns the place of its caller. The recorder tells stacks apart in a few
// nanoseconds, recording or not, so each is symbolized only at first sight.
func here() *place {
	number := recorder.Stack()
	slot := &places.byNumber[number%uint32(len(places.byNumber))]
	p := slot.Load()
	if p == nil || p.number != number {
		p = newPlace(number)
		slot.Store(p)
	}
	return p
}

func newPlace(number uint32) *place {
	if number == 0 {
		return &place{} // the recorder's table of stacks is full
	}
	callers := make([]uintptr, 64)
	callers = callers[:runtime.Callers(4, callers)]
	recorder.Mute()
	defer recorder.Unmute()
	places.mu.Lock()
	defer places.mu.Unlock()
	stack := places.stacks.OfCallers(callers)
	if places.lines == nil {
		places.lines = map[trace.Frame]uint32{}
	}
	site := stack.Site().Frame
	if places.lines[site] == 0 {
		places.lines[site] = uint32(len(places.lines) + 1)
	}
	return &place{stack, number, places.lines[site]}
}
