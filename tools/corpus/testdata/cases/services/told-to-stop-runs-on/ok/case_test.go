package cases

import (
	"context"
	"sync/atomic"
	"testing"
	"time"
)

func TestPolls(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	var polls atomic.Int64
	go poll(ctx, &polls)
	for polls.Load() == 0 {
		time.Sleep(time.Millisecond)
	}
	cancel()
	time.Sleep(100 * time.Millisecond)
}
