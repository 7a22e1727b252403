package cases

import (
	"sync"
	"testing"
	"time"
)

type conn struct {
	writing chan struct{}
	mu      sync.Mutex
	sent    int
}

func newConn() *conn {
	c := &conn{writing: make(chan struct{}, 1)}
	c.writing <- struct{}{}
	return c
}

func (c *conn) write() {
	<-c.writing // want
	defer func() { c.writing <- struct{}{} }()
	c.mu.Lock() // want
	c.sent++
	c.mu.Unlock()
}

func (c *conn) flush() {
	c.mu.Lock() // want
	<-c.writing // want
	c.sent = 0
	c.mu.Unlock()
	c.writing <- struct{}{}
}

func TestWriteAndFlush(t *testing.T) {
	c := newConn()
	var wg sync.WaitGroup
	wg.Go(c.write)
	wg.Go(func() {
		time.Sleep(20 * time.Millisecond)
		c.flush()
	})
	wg.Wait()
}
