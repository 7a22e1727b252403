package cases

import (
	"sync"
	"testing"
	"time"
)

type tally struct{ n int }

type codec struct{ seen int }

func (c *codec) Decode() int { return c.seen }
func (c *codec) Ready() bool { return c.seen > 0 }

type inbox struct {
	mu             sync.Mutex
	arrived        *sync.Cond
	unread, credit tally
	codec          codec
}

func (b *inbox) read() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.unread.n == 0 {
		b.arrived.Wait()
	}
	b.unread.n--
}

func (b *inbox) bill() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.codec.Ready() {
		b.credit.n -= 1 + b.codec.Decode()
	}
}

func (b *inbox) post() {
	b.mu.Lock()
	b.unread.n++
	b.arrived.Signal()
	b.mu.Unlock()
}

func TestInbox(t *testing.T) {
	b := new(inbox)
	b.arrived = sync.NewCond(&b.mu)
	var wg sync.WaitGroup
	wg.Go(func() {
		for range 20 {
			b.read()
		}
	})
	for range 20 {
		time.Sleep(time.Millisecond)
		b.post()
		b.bill()
	}
	wg.Wait()
}
