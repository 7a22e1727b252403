package cases

import (
	"sync"
	"testing"
	"time"
)

type request struct {
	id       int
	answered bool
}

type client struct {
	mu      sync.Mutex
	replied sync.Cond
	open    map[int]*request
}

func (c *client) call(id int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := &request{id: id}
	c.open[id] = r
	for !r.answered {
		c.replied.Wait() // want
	}
	delete(c.open, id)
}

func (c *client) reply(id int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r, ok := c.open[id]; ok {
		r.answered = true
		c.replied.Signal() // want
	}
}

func TestRepliesInOrder(t *testing.T) {
	c := &client{open: map[int]*request{}}
	c.replied.L = &c.mu
	var wg sync.WaitGroup
	for id := range 2 {
		wg.Go(func() { c.call(id) })
		time.Sleep(10 * time.Millisecond)
	}
	for id := range 2 {
		for !c.isOpen(id) {
			time.Sleep(time.Millisecond)
		}
	}
	for id := range 2 {
		c.reply(id)
		time.Sleep(10 * time.Millisecond)
	}
	wg.Wait()
}

func (c *client) isOpen(id int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open[id] != nil
}
