package cases

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type journal struct {
	mu      sync.Mutex
	moved   *sync.Cond
	durable atomic.Int64
}

func (j *journal) awaitOffset(offset int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for j.durable.Load() < offset {
		j.moved.Wait()
	}
}

func (j *journal) poke() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.moved.Broadcast()
}

func (j *journal) synced(n int64) {
	j.durable.Add(n)
	j.poke()
}

func TestCommit(t *testing.T) {
	j := new(journal)
	j.moved = sync.NewCond(&j.mu)
	go func() {
		time.Sleep(10 * time.Millisecond)
		j.synced(8)
	}()
	j.awaitOffset(8)
}
