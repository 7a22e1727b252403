package explain

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

// The scenarios hang, or merely look as if they might. A comment "// NAME" marks
// each line that the first finding of scenario NAME must have a site on.

type account struct {
	id    int
	mu    sync.Mutex
	books *books
}

type books struct {
	sync.RWMutex
	closed bool
}

// meet holds each caller back until all have come, so that a bug strikes every time.
func meet(n int) func() {
	var all sync.WaitGroup
	all.Add(n)
	return func() {
		all.Done()
		all.Wait()
	}
}

func (a *account) post(both func()) {
	a.mu.Lock() // inversion
	defer a.mu.Unlock()
	both()
	a.books.Lock() // inversion
	defer a.books.Unlock()
}

func (b *books) audit(a *account, both func()) {
	b.Lock() // inversion
	defer b.Unlock()
	both()
	a.balance()
}

func (a *account) balance() int {
	a.mu.Lock() // inversion, callback, crowd
	defer a.mu.Unlock()
	return a.id
}

func inversion() {
	a, both := &account{books: new(books)}, meet(2)
	go a.post(both)
	go a.books.audit(a, both)
}

func crowd() {
	a := &account{books: new(books)}
	held := meet(3)
	go a.post(held)
	go a.books.audit(a, held)
	held()
	for range 5000 {
		go a.balance()
	}
}

func transfer(from, to *account, both func()) {
	from.mu.Lock() // instances
	both()
	to.mu.Lock() // instances
	from.id, to.id = to.id, from.id
	to.mu.Unlock()
	from.mu.Unlock()
}

func instances() {
	a, b, both := new(account), new(account), meet(2)
	go transfer(a, b, both)
	go transfer(b, a, both)
}

func (a *account) each(visit func()) {
	a.mu.Lock() // callback
	defer a.mu.Unlock()
	visit()
}

func callback() {
	go func() {
		a := new(account)
		a.each(func() { a.balance() })
	}()
}

func (b *books) isClosed() bool {
	b.RLock() // recursiveRead
	defer b.RUnlock()
	return b.closed
}

func (b *books) close() {
	b.Lock() // recursiveRead, upgrade
	defer b.Unlock()
	b.closed = true
}

func recursiveRead() {
	b := new(books)
	go func() {
		b.RLock() // recursiveRead
		defer b.RUnlock()
		go b.close()
		for b.TryRLock() { // until the writer is pending
			b.RUnlock()
		}
		b.isClosed()
	}()
}

func upgrade() {
	go func(b *books) {
		b.RLock() // upgrade
		defer b.RUnlock()
		b.close()
	}(new(books))
}

// A guard is how large programs wrap their locks.
type guard struct{ mu sync.Mutex }

func (g *guard) Lock()   { g.mu.Lock() }
func (g *guard) Unlock() { g.mu.Unlock() }

type shop struct {
	till, door guard
	open       bool
}

func (s *shop) sell() error {
	s.till.Lock() // earlyReturn
	if !s.open {
		return errors.New("closed") // earlyReturn
	}
	s.till.Unlock()
	return nil
}

func (s *shop) cashUp() {
	s.till.Lock()
	defer s.till.Unlock()
}

func (s *shop) sweep() {
	s.door.Lock() // another lock of the same type is no holder
	defer s.door.Unlock()
	time.Sleep(time.Hour)
}

func earlyReturn() {
	s := new(shop)
	_ = s.sell()
	go s.sweep()
	go s.cashUp()
}

type queue struct {
	mu      sync.Mutex
	ready   *sync.Cond
	once    sync.Once
	items   chan int
	workers sync.WaitGroup
	count   int
}

func (q *queue) put(locked func()) {
	q.mu.Lock() // sendUnderLock
	defer q.mu.Unlock()
	locked()
	q.items <- 1 // sendUnderLock
}

func (q *queue) drain(locked func()) {
	locked()
	for {
		q.mu.Lock() // sendUnderLock
		q.count++
		q.mu.Unlock()
		<-q.items // sendUnderLock
	}
}

func sendUnderLock() {
	q, locked := &queue{items: make(chan int)}, meet(2)
	go q.put(locked)
	go q.drain(locked)
}

func (q *queue) setUp() {
	q.once.Do(func() { // onceAgain
		q.setUp()
	})
}

func onceAgain() { go new(queue).setUp() }

func waitUnderLock() {
	go func(q *queue) {
		q.mu.Lock() // waitUnderLock
		defer q.mu.Unlock()
		q.workers.Go(func() {
			q.mu.Lock() // waitUnderLock
			defer q.mu.Unlock()
		})
		q.workers.Wait() // waitUnderLock
	}(new(queue))
}

func (q *queue) await(outer *account, locked func()) {
	outer.mu.Lock() // nestedMonitor
	defer outer.mu.Unlock()
	locked()
	q.mu.Lock()
	for q.count == 0 {
		q.ready.Wait() // nestedMonitor
	}
	q.mu.Unlock()
}

func (q *queue) announce(outer *account, locked func()) {
	locked()
	outer.mu.Lock() // nestedMonitor
	defer outer.mu.Unlock()
	q.ready.Signal() // nestedMonitor
}

func nestedMonitor() {
	q, outer, locked := new(queue), new(account), meet(2)
	q.ready = sync.NewCond(&q.mu)
	go q.await(outer, locked)
	go q.announce(outer, locked)
}

func heldAcrossRead() {
	a, locked := new(account), meet(2)
	conn, _ := net.Pipe()
	go func() {
		a.mu.Lock() // heldAcrossRead
		defer a.mu.Unlock()
		locked()
		_, _ = conn.Read(make([]byte, 1)) // heldAcrossRead
	}()
	locked()
	go a.balance()
}

func abandonedSend() {
	answer := make(chan int)
	go func() {
		answer <- 1 // abandonedSend
	}()
	if time.Now().IsZero() {
		<-answer
	}
}

var slots = make(chan struct{}, 1)

func useSlot(bad bool) {
	slots <- struct{}{} // lostSlot
	if bad {
		return // lostSlot
	}
	<-slots
}

func lostSlot() {
	useSlot(true)
	go useSlot(false)
}

// handOver locks for a goroutine that unlocks, so its second Lock is no self-lock.
func handOver() {
	a := new(account)
	go func() {
		a.mu.Lock()
		go func() {
			time.Sleep(time.Hour)
			a.mu.Unlock() // handOver
		}()
		a.mu.Lock() // handOver
		defer a.mu.Unlock()
	}()
}

// handOverHand holds one lock of a class and wants another, whose holder will wake.
func handOverHand() {
	a, b, locked := new(account), new(account), meet(2)
	go b.each(func() {
		locked()
		time.Sleep(time.Hour) // handOverHand
	})
	go transfer(a, b, locked)
}

func (a *account) lock() (unlock func()) {
	a.mu.Lock()
	return a.mu.Unlock
}

func (a *account) touch() { defer a.lock()() }

// releasedByValue has let its lock go, in a way that takes some following.
func releasedByValue() {
	a, touched, locked := new(account), meet(2), meet(2)
	go func() {
		a.touch()
		touched()
		locked()
		a.balance()
	}()
	touched()
	go a.each(func() {
		locked()
		time.Sleep(time.Hour) // releasedByValue
	})
}

var (
	jobs, results = make(chan int), make(chan int)
	idleQueue     = queue{}
)

// idle is a server with nothing to do.
func idle() {
	idleQueue.ready = sync.NewCond(&idleQueue.mu)
	for range 3 {
		go func() {
			for job := range jobs {
				results <- job
			}
		}()
		go idleQueue.await(new(account), func() {})
	}
	go func() {
		for result := range results {
			jobs <- result
		}
	}()
	go func(ctx context.Context) {
		for tick := time.Tick(time.Hour); ; {
			select {
			case <-tick:
			case <-ctx.Done():
				return
			}
		}
	}(context.Background())
}
