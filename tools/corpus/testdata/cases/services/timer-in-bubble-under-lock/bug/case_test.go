package cases

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

type limiter struct{ mu sync.Mutex }

func (l *limiter) wait(ctx context.Context) {
	l.mu.Lock() // want
	defer l.mu.Unlock()
	select { // want
	case <-time.After(time.Second):
	case <-ctx.Done():
	}
}

func TestTwoCallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l limiter
		var callers sync.WaitGroup
		for range 2 {
			callers.Go(func() { l.wait(t.Context()) })
		}
		callers.Wait()
	})
}
