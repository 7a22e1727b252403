package cases

import (
	"sync"
	"testing"
	"time"
)

type shelf interface {
	count() int
	add(int)
	remove()
}

type pile struct{ n int }

func (p *pile) count() int { return p.n }
func (p *pile) add(int)    { p.n++ }
func (p *pile) remove()    { p.n-- }

type depot struct {
	stocked *sync.Cond
	goods   shelf
}

func (d *depot) pick() {
	d.stocked.L.Lock()
	defer d.stocked.L.Unlock()
	for d.goods.count() <= 0 {
		d.stocked.Wait()
	}
	d.goods.remove()
}

func (d *depot) deliver() {
	d.stocked.L.Lock()
	defer d.stocked.L.Unlock()
	d.goods.add(1)
	d.stocked.Broadcast()
}

func TestDepot(t *testing.T) {
	d := &depot{sync.NewCond(new(sync.Mutex)), new(pile)}
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(d.pick)
	}
	for range 3 {
		time.Sleep(10 * time.Millisecond)
		d.deliver()
	}
	wg.Wait()
}
