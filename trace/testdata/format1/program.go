// This program was recorded for the samples beside it, with
// "syncscope build -trimpath" and SYNCSCOPE_OUT.
package main

import (
	"sync"
	"time"
)

type account struct {
	mu    sync.RWMutex
	once  sync.Once
	ready *sync.Cond
	open  bool
}

func main() {
	a := new(account)
	a.ready = sync.NewCond(&a.mu)
	done, never := make(chan int), make(chan int, 2)
	var wg sync.WaitGroup
	wg.Go(func() {
		a.mu.Lock()
		for !a.open {
			a.ready.Wait()
		}
		a.mu.Unlock()
		a.once.Do(func() { done <- 1 })
	})
	time.Sleep(time.Millisecond)
	a.mu.RLock()
	a.mu.TryLock()
	a.mu.RUnlock()
	a.mu.Lock()
	a.open = true
	a.ready.Broadcast()
	a.mu.Unlock()
	select {
	case <-done:
	case <-never:
	}
	wg.Wait()
	close(done)
}
