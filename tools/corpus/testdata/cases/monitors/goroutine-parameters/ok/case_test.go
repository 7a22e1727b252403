package cases

import (
	"sync"
	"testing"
	"time"
)

func eat(mu *sync.Mutex, baked *sync.Cond, loaves *int, wg *sync.WaitGroup) {
	defer wg.Done()
	mu.Lock()
	defer mu.Unlock()
	for *loaves < 1 {
		baked.Wait()
	}
	*loaves -= 1
}

func TestBakery(t *testing.T) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	baked, loaves := sync.NewCond(&mu), 0
	for range 3 {
		wg.Add(1)
		go eat(&mu, baked, &loaves, &wg)
	}
	for range 3 {
		time.Sleep(10 * time.Millisecond)
		mu.Lock()
		loaves++
		baked.Broadcast()
		mu.Unlock()
	}
	wg.Wait()
}
