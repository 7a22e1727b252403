package cases

import "sync"

type entry struct {
	ready chan struct{}
	value int
}

type Cache struct {
	mu      sync.Mutex
	entries []*entry
}

func (c *Cache) Fill(compute func() int) {
	c.mu.Lock()
	e := &entry{ready: make(chan struct{})}
	c.entries = append(c.entries, e)
	c.mu.Unlock()
	e.value = compute()
	close(e.ready)
}

func (c *Cache) Sum() (sum int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		<-e.ready
		sum += e.value
	}
	return sum
}
