// Package producers passes items from producers to consumers through a buffer
// with one slot. In a real program, use a channel or a [synch.Buffer].
package producers

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// A semaphoreBuffer counts its free and its filled slots in two semaphores.
type semaphoreBuffer struct {
	mu           synch.Mutex
	free, filled *synch.Semaphore
	item         int
}

func newSemaphoreBuffer() *semaphoreBuffer {
	return &semaphoreBuffer{
		free:   synch.NewSemaphore(1, 1, synch.Named("not full")),
		filled: synch.NewSemaphore(0, 1, synch.Named("not empty")),
	}
}

// p and v are Dijkstra's names for taking and giving one permit.
func p(s *synch.Semaphore) { s.Locker().Lock() }
func v(s *synch.Semaphore) { s.Locker().Unlock() }

// putMutexFirst waits for room with the mutex that a consumer needs to make any.
func (b *semaphoreBuffer) putMutexFirst(item int) {
	b.mu.Lock()
	p(b.free)
	b.item = item
	b.mu.Unlock()
	v(b.filled)
}

func (b *semaphoreBuffer) put(item int) {
	p(b.free)
	b.mu.Lock()
	b.item = item
	b.mu.Unlock()
	v(b.filled)
}

func (b *semaphoreBuffer) take() {
	p(b.filled)
	b.mu.Lock()
	harness.Say("took %d", b.item)
	b.mu.Unlock()
	v(b.free)
}

// MutexFirst takes the mutex before the "not full" semaphore.
func MutexFirst() {
	b := newSemaphoreBuffer()
	produceAhead(b.putMutexFirst, b.take)
}

// SplitSemaphores waits for room first, and only then takes the mutex.
func SplitSemaphores() {
	b := newSemaphoreBuffer()
	produceAhead(b.put, b.take)
}

// produceAhead lets the producer find the buffer full.
func produceAhead(put func(int), take func()) {
	harness.Start(func() {
		put(1)
		put(2)
	})
	harness.Start(func() {
		take()
		take()
	})
}
