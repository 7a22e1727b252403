package cases

import (
	"sync"
	"testing"
	"time"
)

func TestCallersShare(t *testing.T) {
	flights := &Flights{byKey: map[string]*flight{}}
	var wg sync.WaitGroup
	for range 20 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			for range 5 {
				if got := flights.Do("key", func() int { time.Sleep(time.Millisecond); return 7 }); got != 7 {
					t.Error(got)
				}
			}
		}()
	}
	wg.Wait()
}
