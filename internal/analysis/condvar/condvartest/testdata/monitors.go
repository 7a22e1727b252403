// Package app is the source that the built traces of package condvartest point into.
package app

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type box struct {
	mu      sync.Mutex
	room    sync.Mutex
	changed *sync.Cond
	wg      sync.WaitGroup
	nudge   chan struct{}
	samples chan int

	items            []int
	taken            map[int]bool
	free, readers    int
	open, closed     bool
	writing, stopped bool
	quit             atomic.Bool
}

func (b *box) put() {
	b.mu.Lock()
	b.items = append(b.items, 1)
	b.changed.Signal()
	b.mu.Unlock()
}

func (b *box) get() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.items) == 0 && !b.closed {
		b.changed.Wait()
	}
	b.items = b.items[1:]
}

func (b *box) work() {
	for {
		b.get()
	}
}

func (b *box) use() {
	for range 10 {
		b.get()
		b.put()
	}
}

func (b *box) getOnce() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.items) == 0 {
		b.changed.Wait()
	}
	b.items = b.items[1:]
}

func (b *box) getByChannel() {
	b.mu.Lock()
	if len(b.items) == 0 {
		b.mu.Unlock()
		<-b.nudge
		b.mu.Lock() // again
	}
	b.items = b.items[1:]
	b.mu.Unlock()
}

func (b *box) size() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.items)
}

func (b *box) getLate() {
	for b.size() == 0 {
		b.mu.Lock()
		b.changed.Wait()
		b.mu.Unlock()
	}
}

func (b *box) park() {
	b.mu.Lock()
	b.changed.Wait()
	b.mu.Unlock()
}

func (b *box) close() {
	b.mu.Lock()
	b.closed = true
	b.changed.Signal()
	b.mu.Unlock()
}

func (b *box) closeQuietly() {
	b.mu.Lock()
	b.closed = true
	b.mu.Unlock()
}

func (b *box) untilQuit(ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for !b.quit.Load() && ctx.Err() == nil {
		b.changed.Wait()
	}
}

func (b *box) stop() {
	b.quit.Store(true)
	b.changed.Broadcast()
}

func (b *box) stopSafely() {
	b.quit.Store(true)
	b.mu.Lock()
	b.mu.Unlock()
	b.changed.Broadcast()
}

func (b *box) book(key int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.taken[key] {
		b.changed.Wait()
	}
	b.taken[key] = true
}

func (b *box) vacate(key int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken[key] = false
	b.changed.Signal()
}

func (b *box) pass() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for !b.open {
		b.changed.Wait()
	}
}

func (b *box) raise() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.open = true
	b.changed.Broadcast()
}

func (b *box) lower() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.open = false
}

func (b *box) borrow() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.free--
	for b.free < 0 {
		b.changed.Wait()
	}
}

func (b *box) repay() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.free++
	b.changed.Signal()
}

func (b *box) read() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.writing {
		b.changed.Wait()
	}
	b.readers++
	if b.readers == 1 {
		b.room.Lock()
	}
}

func (b *box) unread() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.readers--
	b.changed.Broadcast()
}

func (b *box) write() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.readers > 0 {
		b.changed.Wait()
	}
	b.writing = true
}

func (b *box) writeInRoom() {
	b.room.Lock()
	defer b.room.Unlock()
}

func (b *box) drain() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.readers > 0 {
		b.changed.Wait()
	}
}

func (b *box) poll() {
	for !b.mu.TryLock() {
		time.Sleep(time.Millisecond)
	}
}

func (b *box) pollForItem() {
	for {
		b.mu.Lock()
		if len(b.items) > 0 {
			b.items = b.items[1:]
			b.mu.Unlock()
			return
		}
		b.mu.Unlock()
		time.Sleep(time.Millisecond)
	}
}

func (b *box) tidy(tick <-chan time.Time) {
	for range tick {
		if b.mu.TryLock() {
			b.mu.Unlock()
		}
	}
}

func (b *box) submit() {
	b.mu.Lock()
	b.items = append(b.items, 1)
	b.mu.Unlock()
	select {
	case b.nudge <- struct{}{}:
	default:
	}
}

func (b *box) sample(value int) {
	select {
	case b.samples <- value:
	default:
	}
}

func (b *box) serve() {
	for {
		b.mu.Lock()
		b.items = nil
		b.mu.Unlock()
		<-b.nudge
	}
}

func (b *box) count() {
	b.wg.Add(1)
	defer b.wg.Done()
}

func (b *box) join() {
	go b.count()
	b.wg.Wait()
}

func (b *box) forget() {
	b.mu.Lock()
	if b.stopped {
		return
	}
	b.mu.Unlock()
}

func (b box) byValue() {
	b.mu.Lock()
	defer b.mu.Unlock()
}

func (b *box) handle() {
	defer func() { _ = recover() }()
	b.wg.Done()
}

func provoke(t *testing.T, b *box) {
	defer func() { _ = recover() }()
	b.wg.Done()
}

func closeOnce(b *box) (first bool) {
	defer func() { first = recover() == nil }()
	close(b.nudge)
	return
}
