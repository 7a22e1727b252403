package cases

import (
	"container/list"
	"context"
	"sync"
	"testing"
	"time"
)

type pool struct {
	mu    sync.Mutex
	freed *sync.Cond
	idle  list.List
}

func (p *pool) get(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.idle.Front() == nil {
		p.freed.Wait() // want
		if err := context.Cause(ctx); err != nil {
			return err
		}
	}
	p.idle.Remove(p.idle.Front())
	return nil
}

func (p *pool) put() {
	p.mu.Lock()
	p.idle.PushBack(0)
	p.mu.Unlock()
	p.freed.Signal() // want
}

func TestImpatientCaller(t *testing.T) {
	p := new(pool)
	p.freed = sync.NewCond(&p.mu)
	ctx, stop := context.WithCancel(context.Background())
	go p.get(ctx)
	time.Sleep(20 * time.Millisecond)
	go p.get(context.Background())
	time.Sleep(20 * time.Millisecond)
	stop()
	p.put()
	time.Sleep(20 * time.Millisecond)
}
