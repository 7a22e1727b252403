package cases

import (
	"context"
	"sync/atomic"
	"testing"
	"time"
)

type pool struct {
	tasks chan func()
	swept atomic.Int64
}

var shared = &pool{tasks: make(chan func(), 8)}

func (p *pool) start(ctx context.Context, workers int) {
	for range workers {
		go func() {
			for {
				select {
				case task := <-p.tasks:
					task()
				case <-ctx.Done():
					return
				}
			}
		}()
	}
	go func() {
		tick := time.NewTicker(50 * time.Millisecond)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				p.swept.Add(int64(len(p.tasks)))
			case <-ctx.Done():
				return
			}
		}
	}()
}

func (p *pool) submit(task func() int) <-chan int {
	result := make(chan int, 1)
	p.tasks <- func() { result <- task() }
	return result
}

func (p *pool) sum(depth int) int {
	if depth == 0 {
		return 1
	}
	return 1 + p.sum(depth-1)
}

func TestSum(t *testing.T) {
	shared.start(t.Context(), 2)
	if got := <-shared.submit(func() int { return shared.sum(3) }); got != 4 {
		t.Fatal(got)
	}
}
