package bank

import (
	"sync"

	"example.com/bank/store"
	"example.org/elsewhere"
)

type Ledger struct {
	mu     sync.Mutex
	audit  *Audit
	shards [8]shard
	stats  struct{ mu sync.Mutex }
	byName map[string]*sync.Mutex
}

type shard struct{ mu sync.RWMutex }

type Audit struct {
	sync.Mutex
	once sync.Once
}

type strictAudit struct{ *Audit }

type cache[K comparable] struct{ mu sync.Mutex }

type book = Ledger

var (
	registry sync.Mutex
	ledger   = newLedger()
	counters struct {
		sync.Mutex
		n int
	}
)

func newLedger() *Ledger { return new(Ledger) }

func (l *Ledger) shardFor(i int) *shard { return &l.shards[i] }

func (l *Ledger) lock() *sync.Mutex { return &l.mu }

func (l *Ledger) fields(other *book, all []*Ledger, byID map[int]Ledger, v any, in chan *Ledger) {
	l.mu.Lock()              // mutex Ledger.mu
	other.mu.Lock()          // mutex Ledger.mu
	(*all[0]).mu.TryLock()   // mutex Ledger.mu
	ledger.mu.Lock()         // mutex Ledger.mu
	v.(*Ledger).mu.Lock()    // mutex Ledger.mu
	(<-in).mu.Lock()         // mutex Ledger.mu
	l.lock().Lock()          // mutex Ledger.mu
	l.shards[1].mu.RLock()   // rwmutex shard.mu
	l.shardFor(2).mu.Lock()  // rwmutex shard.mu
	l.stats.mu.Lock()        // mutex Ledger.stats.mu
	l.byName["a"].Lock()     // mutex Ledger.byName[i]
	l.audit.Lock()           // mutex Audit.Mutex
	l.audit.Mutex.Lock()     // mutex Audit.Mutex
	l.audit.once.Do(func() { // once Audit.once
		registry.Lock() // mutex registry
	})
	counters.Lock() // mutex counters.Mutex
	for _, each := range all {
		each.mu.Lock() // mutex Ledger.mu
	}
	switch v := v.(type) {
	case *shard:
		v.mu.Lock() // rwmutex shard.mu
	}
	if mu := &l.mu; mu != nil {
		defer mu.Unlock() // mutex Ledger.mu
	}
	l.shards[0].
		mu.
		Lock() // rwmutex shard.mu
	reader := l.shards[0].mu.RLocker()
	reader.Lock() // rwmutex shard.mu
	{
		l := l.audit
		l.Lock() // mutex Audit.Mutex
	}
}

func (s strictAudit) promoted() {
	s.Lock()           // mutex Audit.Mutex
	s.once.Do(func() { // once Audit.once
	})
}

func (c *cache[K]) generic() {
	c.mu.Lock() // mutex cache.mu
}

func otherPackages(remote *elsewhere.Client) {
	table, _ := store.Open()
	table.RLock()       // rwmutex Table.RWMutex
	store.Global.Lock() // mutex Global
	remote.Mu.Lock()    // mutex remote.Mu
	elsewhere.Mu.Lock() // mutex elsewhere.Mu
}

func locals() {
	var first, second sync.Mutex
	var wg sync.WaitGroup
	forks := make([]sync.Mutex, 5)
	wg.Go(func() { first.Lock() }) // waitgroup wg
	wg.Go(func() { first.Lock() }) // mutex first in literal
	go func(mu *sync.Mutex) {
		mu.Lock() // mutex second
	}(&second)
	left := &forks[0]
	left.Lock() // mutex forks[i]
	defer wg.Wait()
} // waitgroup wg

func with(lock sync.Locker) {
	lock.Lock() // mutex Ledger.mu @ledger; mutex Audit.Mutex @audit; mutex lock
}

func callsWith(l *Ledger) {
	with(&l.mu)   // @ledger
	with(l.audit) // @audit
}

type queue struct {
	mu       sync.Mutex
	notEmpty *sync.Cond
	notFull  sync.Cond
	own      *sync.Cond
}

func newQueue() *queue {
	q := &queue{own: sync.NewCond(new(sync.Mutex))}
	q.notEmpty = sync.NewCond(&q.mu)
	q.notFull.L = &q.mu
	return q
}

func (q *queue) conditions() {
	q.notEmpty.L.Lock() // mutex queue.mu
	q.notEmpty.Wait()   // cond queue.notEmpty; mutex queue.mu
	q.notFull.L.Lock()  // mutex queue.mu
	q.own.L.Lock()      // mutex queue.own.L
	q.own.Broadcast()   // cond queue.own
}

func localCondition() {
	var mu sync.Mutex
	c := sync.NewCond(&mu)
	c.L.Lock() // mutex mu
}

func anotherLocalCondition() {
	var state sync.Mutex
	c := sync.NewCond(&state)
	c.L.Lock() // mutex state
}

type loop struct{ *loop }

func cycles(l loop) {
	l.Lock() // mutex l
	cycles(l)
}
