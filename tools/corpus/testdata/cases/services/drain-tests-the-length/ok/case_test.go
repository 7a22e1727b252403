package cases

import (
	"sync"
	"testing"
	"time"
)

type tally struct {
	mu      sync.Mutex
	total   int
	changes chan int
}

func (t *tally) Add(n int) {
	t.mu.Lock()
	t.total += n
	t.mu.Unlock()
	t.changes <- n
}

func (t *tally) Reset() (dropped int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.changes) > 0 {
		dropped += <-t.changes
	}
	t.total = 0
	return dropped
}

func TestResetDropsChanges(t *testing.T) {
	counts := &tally{changes: make(chan int, 8)}
	go counts.Add(3)
	for len(counts.changes) == 0 {
		time.Sleep(time.Millisecond)
	}
	if dropped := counts.Reset(); dropped != 3 {
		t.Fatal(dropped)
	}
}
