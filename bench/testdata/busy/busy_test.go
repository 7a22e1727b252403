// Package busy makes 16 million events in about a second, to show what analysing them costs.
package busy

import (
	"sync"
	"testing"
)

func TestGateUnderLock(t *testing.T) {
	var mu sync.Mutex
	gate := make(chan struct{}, 1)
	gate <- struct{}{}
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			for range 2_000_000 {
				mu.Lock()
				<-gate
				gate <- struct{}{}
				mu.Unlock()
			}
		})
	}
	wg.Wait()
}
