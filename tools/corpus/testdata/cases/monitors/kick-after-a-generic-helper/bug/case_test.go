package cases

import (
	"sync"
	"testing"
	"time"
)

func offer[T any](c chan<- T, v T) bool {
	select {
	case c <- v: // want
		return true
	default:
		return false
	}
}

type compactor struct {
	mu    sync.Mutex
	dirty int
	kick  chan struct{}
}

func (c *compactor) claim() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, c.dirty = c.dirty, 0
	return n
}

func (c *compactor) run(done chan<- int) {
	for c.claim() == 0 {
		<-c.kick // want
	}
	done <- 1
}

func (c *compactor) touch() {
	c.mu.Lock()
	c.dirty++
	c.mu.Unlock()
	offer(c.kick, struct{}{})
}

func TestCompacts(t *testing.T) {
	c, done := &compactor{kick: make(chan struct{})}, make(chan int)
	go c.run(done)
	time.Sleep(10 * time.Millisecond)
	c.touch()
	<-done
}
