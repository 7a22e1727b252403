package cases

import (
	"context"
	"sync/atomic"
	"time"
)

func poll(ctx context.Context, polls *atomic.Int64) {
	for {
		select {
		case <-ctx.Done():
			return
		default:
			polls.Add(1)
		}
		time.Sleep(5 * time.Millisecond)
	}
}
