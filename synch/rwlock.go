package synch

import (
	"context"
	"fmt"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// An RWPolicy says whom an [RWLock] serves next.
type RWPolicy int

// The policies. Under each, the requests of one side are served oldest first.
const (
	// RWFair serves all in order of arrival, and neighbouring readers together.
	// Nobody starves.
	RWFair RWPolicy = iota
	// ReadersFirst admits a reader whenever no writer holds the lock. A reader may
	// lock again, but overlapping readers starve a writer.
	ReadersFirst
	// WritersFirst admits no reader while a writer waits. A stream of writers
	// starves the readers.
	WritersFirst
)

// An RWLock is a readers-writers lock with a policy and with waits that can be
// cancelled. It is held by any number of readers or by one writer, and any
// goroutine may unlock it. The zero value is an unlocked lock under [RWFair]. It
// must not be copied after first use.
type RWLock struct {
	core   core
	policy RWPolicy
	// The second queue is served only while the first is empty. A request is true
	// if it is a writer's.
	first, second queue[bool, struct{}]
	readers       int
	writer        bool
}

// NewRWLock returns an unlocked lock. It panics if the policy is unknown.
func NewRWLock(policy RWPolicy, options ...Option) *RWLock {
	if policy < RWFair || policy > WritersFirst {
		panic(fmt.Sprintf("synch.RWLock: unknown policy %d", policy))
	}
	l := &RWLock{policy: policy}
	l.init()
	describe(&l.core.object, options)
	return l
}

func (l *RWLock) init() {
	l.core.object = recorder.Object{Type: "synch.RWLock", Kind: wire.KindRWMutex}
	switch l.policy {
	case RWFair:
		l.core.object.Order = wire.OrderFIFO
	case ReadersFirst:
		l.core.object.Traits = wire.TraitReadersFirst
	}
	l.core.server = l
	l.first.attach(&l.core)
	l.second.attach(&l.core)
}

// Lock blocks until it has locked l for writing.
func (l *RWLock) Lock() { _ = l.acquire(context.Background(), true) }

// LockContext is Lock, but returns ctx.Err() if ctx ends first.
func (l *RWLock) LockContext(ctx context.Context) error { return l.acquire(ctx, true) }

// TryLock locks l for writing if Lock would not wait, and reports whether it did.
func (l *RWLock) TryLock() bool { return l.try(true) }

// Unlock ends the write lock. It panics if there is none.
func (l *RWLock) Unlock() { l.release(true) }

// RLock blocks until it has locked l for reading.
func (l *RWLock) RLock() { _ = l.acquire(context.Background(), false) }

// RLockContext is RLock, but returns ctx.Err() if ctx ends first.
func (l *RWLock) RLockContext(ctx context.Context) error { return l.acquire(ctx, false) }

// TryRLock locks l for reading if RLock would not wait, and reports whether it did.
func (l *RWLock) TryRLock() bool { return l.try(false) }

// RUnlock ends one read lock. It panics if there is none.
func (l *RWLock) RUnlock() { l.release(false) }

// RLocker returns a Locker whose Lock and Unlock are l's RLock and RUnlock.
func (l *RWLock) RLocker() Locker { return (*rwReader)(l) }

type rwReader RWLock

func (r *rwReader) Lock()   { (*RWLock)(r).RLock() }
func (r *rwReader) Unlock() { (*RWLock)(r).RUnlock() }

// Waiting returns the number of readers and writers that wait.
func (l *RWLock) Waiting() int {
	l.core.lock()
	defer l.core.unlock()
	return l.first.length + l.second.length
}

func (l *RWLock) begin(ctx context.Context, op byte, write bool) call {
	c := l.core.open(ctx, op)
	if l.core.server == nil {
		l.init()
	}
	if !write {
		c.flags |= wire.FlagRead
	}
	return c
}

func (l *RWLock) queueFor(write bool) *queue[bool, struct{}] {
	if l.policy == ReadersFirst && write || l.policy == WritersFirst && !write {
		return &l.second
	}
	return &l.first
}

func (l *RWLock) canGrant(write bool) bool { return !l.writer && (!write || l.readers == 0) }

func (l *RWLock) grant(c *call, write bool) {
	c.record(&l.core.object, wire.OpAcquire)
	if l.writer = write; !write {
		l.readers++
	}
}

// admit grants a newcomer's request if it need not wait.
func (l *RWLock) admit(c *call, write bool) bool {
	ok := l.first.length == 0 && l.queueFor(write).length == 0 && l.canGrant(write)
	if ok {
		l.grant(c, write)
	}
	return ok
}

func (l *RWLock) acquire(ctx context.Context, write bool) error {
	c := l.begin(ctx, wire.OpAcquire, write)
	if l.admit(&c, write) {
		l.core.unlock()
		return nil
	}
	q := l.queueFor(write)
	w := q.join(&c, write)
	l.core.unlock()
	_, err := q.wait(ctx, w)
	return err
}

func (l *RWLock) try(write bool) bool {
	c := l.begin(context.Background(), wire.OpAcquire, write)
	defer l.core.unlock()
	c.flags |= wire.FlagTry
	ok := l.admit(&c, write)
	if !ok {
		c.record(&l.core.object, wire.OpTryFail)
	}
	return ok
}

func (l *RWLock) release(write bool) {
	c := l.begin(context.Background(), 0, write)
	defer l.core.unlock()
	switch {
	case write && l.writer:
		l.writer = false
	case !write && l.readers > 0:
		l.readers--
	default:
		c.misuse(&l.core.object, wire.RuleUnlocked)
	}
	c.record(&l.core.object, wire.OpRelease)
	l.serve()
}

func (l *RWLock) serve() {
	for _, q := range [...]*queue[bool, struct{}]{&l.first, &l.second} {
		for w := q.first; w != nil; w = q.first {
			if !l.canGrant(w.request) {
				return
			}
			l.grant(&w.call, w.request)
			q.complete(w)
		}
	}
}
