package cases

import (
	"container/list"
	"context"
	"sync"
	"testing"
	"time"
)

type barrier struct {
	cond                   *sync.Cond
	parties, arrived, turn int
}

func (b *barrier) meet() {
	b.cond.L.Lock()
	defer b.cond.L.Unlock()
	turn := b.turn
	if b.arrived++; b.arrived == b.parties {
		b.arrived = 0
		b.turn++
		b.cond.Broadcast()
		return
	}
	if turn == b.turn {
		b.cond.Wait()
	}
}

type tickets struct {
	cond         *sync.Cond
	next, served int
}

func (l *tickets) with(f func()) {
	l.cond.L.Lock()
	mine := l.next
	l.next++
	for l.served != mine {
		l.cond.Wait()
	}
	l.cond.L.Unlock()
	f()
	l.cond.L.Lock()
	l.served++
	l.cond.L.Unlock()
	l.cond.Broadcast()
}

type permits struct {
	mu      sync.Mutex
	free    int
	waiting list.List
}

func (p *permits) acquire() {
	p.mu.Lock()
	if p.free > 0 && p.waiting.Len() == 0 {
		p.free--
		p.mu.Unlock()
		return
	}
	granted := make(chan struct{})
	p.waiting.PushBack(granted)
	p.mu.Unlock()
	<-granted
}

func (p *permits) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if first := p.waiting.Front(); first != nil {
		close(p.waiting.Remove(first).(chan struct{}))
	} else {
		p.free++
	}
}

type flusher struct {
	cond           *sync.Cond
	pending        []int
	paused, closed bool
}

func (f *flusher) run() {
	f.cond.L.Lock()
	defer f.cond.L.Unlock()
	for !f.closed {
		if len(f.pending) == 0 || f.paused {
			f.cond.Wait()
			continue
		}
		f.pending = nil
		f.cond.L.Unlock()
		time.Sleep(time.Millisecond)
		f.cond.L.Lock()
	}
}

func (f *flusher) update(change func()) {
	f.cond.L.Lock()
	change()
	f.cond.L.Unlock()
	f.cond.Signal()
}

type watched struct {
	mu      sync.Mutex
	version int
	changed chan struct{}
}

func (w *watched) snapshot() (int, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.version, w.changed
}

func (w *watched) await(ctx context.Context, version int) {
	for {
		now, changed := w.snapshot()
		if now >= version {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (w *watched) bump() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.version++
	close(w.changed)
	w.changed = make(chan struct{})
}

func newCond() *sync.Cond { return sync.NewCond(new(sync.Mutex)) }

func TestAll(t *testing.T) {
	const parties, rounds = 4, 30
	b, l, p := &barrier{cond: newCond(), parties: parties}, &tickets{cond: newCond()}, &permits{free: 2}
	f, w := &flusher{cond: newCond()}, &watched{changed: make(chan struct{})}
	var crew, rest sync.WaitGroup
	rest.Go(f.run)
	rest.Go(func() { w.await(t.Context(), parties*rounds) })
	for id := range parties {
		crew.Go(func() {
			for round := range rounds {
				b.meet()
				l.with(w.bump)
				p.acquire()
				time.Sleep(200 * time.Microsecond)
				p.release()
				f.update(func() { f.pending = append(f.pending, id) })
				f.update(func() { f.paused = round%2 == 0 })
			}
		})
	}
	crew.Wait()
	f.update(func() { f.closed = true })
	rest.Wait()
}
