package cases

import (
	"sync"
	"testing"
	"time"
)

type guard struct {
	sync.Mutex
	changed sync.Cond
}

func (g *guard) when(ready func() bool, then func()) {
	g.Lock()
	defer g.Unlock()
	for !ready() {
		g.changed.Wait()
	}
	then()
	g.changed.Broadcast()
}

type dock struct {
	guard
	berths int
}

func (d *dock) moor() { d.when(func() bool { return d.berths > 0 }, func() { d.berths-- }) }

func (d *dock) sail() { d.when(func() bool { return true }, func() { d.berths++ }) }

func TestShips(t *testing.T) {
	d := &dock{berths: 1}
	d.changed.L = &d.Mutex
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 5 {
				d.moor()
				time.Sleep(time.Millisecond)
				d.sail()
			}
		})
	}
	wg.Wait()
}
