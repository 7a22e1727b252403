package cases

import (
	"container/heap"
	"sync"
	"testing"
	"time"
)

type order []int

func (o order) Len() int           { return len(o) }
func (o order) Less(i, j int) bool { return o[i] < o[j] }
func (o order) Swap(i, j int)      { o[i], o[j] = o[j], o[i] }
func (o *order) Push(v any)        { *o = append(*o, v.(int)) }

func (o *order) Pop() any {
	last := (*o)[len(*o)-1]
	*o = (*o)[:len(*o)-1]
	return last
}

type agenda struct {
	mu   sync.Mutex
	some *sync.Cond
	jobs order
}

func (a *agenda) tryNext() (int, bool) {
	if a.jobs.Len() == 0 {
		return 0, false
	}
	return heap.Pop(&a.jobs).(int), true
}

func (a *agenda) next() int {
	a.mu.Lock()
	defer a.mu.Unlock()
again:
	job, ok := a.tryNext()
	if !ok {
		a.some.Wait() // want
		goto again
	}
	return job
}

func (a *agenda) plan(jobs ...int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, job := range jobs {
		heap.Push(&a.jobs, job)
	}
	a.some.Signal() // want
}

func TestTwoJobs(t *testing.T) {
	a := new(agenda)
	a.some = sync.NewCond(&a.mu)
	go a.next()
	go a.next()
	time.Sleep(20 * time.Millisecond)
	a.plan(2, 1)
	time.Sleep(20 * time.Millisecond)
}
