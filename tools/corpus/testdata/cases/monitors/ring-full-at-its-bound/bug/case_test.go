package cases

import (
	"sync"
	"testing"
	"time"
)

type ring[T any] struct {
	cells       []T
	first, used int
	room        int
}

func (r *ring[T]) brimming() bool { return r.used == r.room }

func (r *ring[T]) stow(v T) {
	r.cells[(r.first+r.used)%r.room] = v
	r.used++
}

func (r *ring[T]) fetch() T {
	v := r.cells[r.first]
	r.first = (r.first + 1) % r.room
	r.used--
	return v
}

type pipe struct {
	mu            sync.Mutex
	space, filled *sync.Cond
	data          ring[int]
}

func (p *pipe) send(v int) {
	p.mu.Lock()
	if p.data.brimming() {
		p.space.Wait() // want
	}
	p.data.stow(v)
	p.mu.Unlock()
	p.filled.Signal()
}

func (p *pipe) receive() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.data.used == 0 {
		p.filled.Wait()
	}
	defer p.space.Broadcast()
	return p.data.fetch()
}

func TestPipe(t *testing.T) {
	p := &pipe{data: ring[int]{cells: make([]int, 2), room: 2}}
	p.space, p.filled = sync.NewCond(&p.mu), sync.NewCond(&p.mu)
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() {
			for i := range 6 {
				p.send(i)
			}
		})
	}
	for range 18 {
		time.Sleep(time.Millisecond)
		p.receive()
	}
	wg.Wait()
}
