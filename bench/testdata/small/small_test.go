// Package small does next to nothing, to show what syncscope test costs by itself.
package small

import (
	"sync"
	"testing"
)

func TestCount(t *testing.T) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	count := 0
	for range 4 {
		wg.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			count++
		})
	}
	if wg.Wait(); count != 4 {
		t.Errorf("count = %d", count)
	}
}
