package cases

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type cell struct {
	sync.Mutex
	changed sync.Cond

	value   *int
	left    int
	serving bool
	reads   int
	beats   int
}

func newCell() *cell {
	c := new(cell)
	c.changed.L = c
	return c
}

func (c *cell) set(change func()) {
	c.Lock()
	defer c.Unlock()
	change()
	c.changed.Broadcast()
}

func (c *cell) result() int {
	c.Lock()
	defer c.Unlock()
	if c.value == nil {
		c.changed.Wait()
	}
	c.reads++
	return *c.value
}

func (c *cell) drained() {
	c.Lock()
	defer c.Unlock()
	if c.left > 0 {
		c.changed.Wait()
	}
}

func (c *cell) finishOne() {
	c.Lock()
	defer c.Unlock()
	if c.left--; c.left == 0 {
		c.changed.Broadcast()
	}
}

func (c *cell) hit(side bool) {
	c.Lock()
	defer c.Unlock()
	if c.serving != side {
		c.changed.Wait()
	}
	c.serving = !side
	c.changed.Signal()
}

func TestAll(t *testing.T) {
	future, countdown, rally, pulse := newCell(), newCell(), newCell(), newCell()
	countdown.left = 3
	var wg sync.WaitGroup
	var over atomic.Bool
	for range 3 {
		wg.Go(func() { future.result(); countdown.finishOne() })
		wg.Go(countdown.drained)
		wg.Go(func() {
			for !over.Load() {
				pulse.set(func() { pulse.beats++ })
				time.Sleep(time.Millisecond)
			}
		})
	}
	for _, side := range []bool{false, true} {
		wg.Go(func() {
			for range 50 {
				rally.hit(side)
			}
		})
	}
	time.Sleep(10 * time.Millisecond)
	future.set(func() { future.value = new(int) })
	future.result()
	over.Store(true)
	wg.Wait()
}
