// Contended is a program to record and export. Many goroutines look things up
// under a lock, and one that takes it far less often keeps them all waiting.
//
//	syncscope run --out traces ./examples/integrations/contended
//	syncscope export --format pprof -o locks.pprof traces
//	go tool pprof -top locks.pprof
package main

import (
	"fmt"
	"time"

	sync "github.com/syncscope/syncscope/synch"
)

// A Store is a map under a lock.
type Store struct {
	mu    sync.Mutex
	items map[int]int
}

// Touch counts a use of key.
func (s *Store) Touch(key int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items[key]++
}

// Save is the culprit: it writes the store out with the lock held.
func (s *Store) Save() {
	s.mu.Lock()
	defer s.mu.Unlock()
	time.Sleep(50 * time.Millisecond)
}

func main() {
	store := &Store{items: map[int]int{}}
	saved := make(chan struct{})
	var wg sync.WaitGroup
	for key := range 4 {
		wg.Go(func() {
			for {
				select {
				case <-saved:
					return
				case <-time.After(time.Millisecond):
					store.Touch(key)
				}
			}
		})
	}
	for range 5 {
		time.Sleep(10 * time.Millisecond)
		store.Save()
	}
	close(saved)
	wg.Wait()
	fmt.Println("saved", len(store.items), "items")
}
