package cases

import (
	"sync"
	"testing"
	"time"
)

func TestDrain(t *testing.T) {
	var (
		mu      sync.Mutex
		work    = sync.NewCond(&mu)
		backlog int
		over    bool
		wg      sync.WaitGroup
	)
	step := func() bool {
		mu.Lock()
		defer mu.Unlock()
		if backlog == 0 && !over {
			work.Wait() // want
		}
		if over {
			return false
		}
		backlog--
		return true
	}
	for range 3 {
		wg.Go(func() {
			for step() {
			}
		})
	}
	for range 10 {
		time.Sleep(time.Millisecond)
		mu.Lock()
		backlog++
		mu.Unlock()
		work.Broadcast()
	}
	mu.Lock()
	over = true
	mu.Unlock()
	work.Broadcast()
	wg.Wait()
}
