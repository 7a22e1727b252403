package cases

import (
	"sync"
	"testing"
	"time"
)

type budget struct {
	mu           sync.Mutex
	returned     *sync.Cond
	spent, total int
}

func (b *budget) affords(n int) bool { return b.spent+n <= b.total }

func (b *budget) book(n int) { b.spent += n }

func (b *budget) take(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for !b.affords(n) {
		b.returned.Wait() // want
	}
	b.book(n)
}

func (b *budget) give(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spent -= n
	b.returned.Broadcast()
}

func TestLargeAmongSmall(t *testing.T) {
	b := &budget{total: 8}
	b.returned = sync.NewCond(&b.mu)
	end := time.Now().Add(700 * time.Millisecond)
	var wg sync.WaitGroup
	for i := range 6 {
		wg.Go(func() {
			for time.Now().Before(end) {
				b.take(1)
				time.Sleep(time.Duration(2+i) * time.Millisecond)
				b.give(1)
			}
		})
	}
	time.Sleep(20 * time.Millisecond)
	b.take(8)
	b.give(8)
	wg.Wait()
}
