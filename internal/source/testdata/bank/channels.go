package bank

import "github.com/syncscope/syncscope/synch"

type pool struct {
	jobs    chan int
	quit    chan struct{}
	tokens  tokens
	workers []chan int
	permits *synch.Semaphore
}

type tokens chan struct{}

func newPool() *pool {
	quit := make(chan struct{}) // chan pool.quit
	p := &pool{
		jobs:    make(chan int), // chan pool.jobs
		quit:    quit,
		permits: synch.NewSemaphore(1), // semaphore pool.permits
	}
	p.tokens = make(tokens)                       // chan pool.tokens
	p.workers = append(p.workers, make(chan int)) // chan pool.workers[i]
	go work(p.jobs)
	return p
}

func work(in <-chan int) {
	for range in { // chan pool.jobs
	}
}

func (t tokens) take() {
	t <- struct{}{} // chan pool.tokens
}

func (p *pool) uses() {
	p.tokens.take()
	p.permits.Acquire(1) // semaphore pool.permits
	p.jobs <- 1          // chan pool.jobs
	job, ok := <-p.jobs  // chan pool.jobs
	for _, w := range p.workers {
		close(w) // chan pool.workers[i]
	}
	select { // chan pool.quit
	case <-p.quit:
	default:
	}
	select { // chan pool.jobs or pool.quit
	case p.jobs <- job:
	case _, ok = <-p.quit:
	}
	_ = ok
}

func start() <-chan int {
	out := make(chan int) // chan results @start; chan results
	return out
}

func pipeline() {
	results := start()                               // @start
	seen, done := make(map[int]bool), make(chan int) // chan done
	one, none := make(chan int, 1), make(chan int)   // chan none
	_, _, _, _, _ = results, seen, done, one, none
}
