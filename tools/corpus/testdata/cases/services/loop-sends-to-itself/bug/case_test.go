package cases

import (
	"context"
	"sync"
	"testing"
	"time"
)

type courier struct {
	inbox     chan int
	delivered sync.WaitGroup
}

func (c *courier) run(ctx context.Context) {
	for {
		select {
		case tries := <-c.inbox:
			if tries == 0 {
				c.inbox <- tries + 1 // want
				continue
			}
			c.delivered.Done()
		case <-ctx.Done():
			return
		}
	}
}

func TestParcelsArrive(t *testing.T) {
	c := &courier{inbox: make(chan int, 2)}
	go c.run(t.Context())
	for range 4 {
		c.delivered.Add(1)
		c.inbox <- 0
		time.Sleep(20 * time.Millisecond)
	}
	c.delivered.Wait()
}
