package cases

import (
	"slices"
	"sync"
	"testing"
	"time"
)

func inOrder(workers int, items <-chan int, emit func(int)) {
	var mu sync.Mutex
	last := make(chan struct{}, 1)
	last <- struct{}{}
	var crew sync.WaitGroup
	for range workers {
		crew.Go(func() {
			for next := make(chan struct{}, 1); ; {
				mu.Lock()
				item, ok := <-items
				if !ok {
					mu.Unlock()
					return
				}
				turn := last
				last = next
				mu.Unlock()
				time.Sleep(time.Millisecond)
				<-turn
				emit(item)
				next <- struct{}{}
				next = turn
			}
		})
	}
	crew.Wait()
}

func TestItemsKeepTheirOrder(t *testing.T) {
	items := make(chan int, 40)
	for i := range cap(items) {
		items <- i
	}
	close(items)
	var got []int
	inOrder(3, items, func(i int) { got = append(got, i) })
	if len(got) != cap(items) || !slices.IsSorted(got) {
		t.Fatal(got)
	}
}
