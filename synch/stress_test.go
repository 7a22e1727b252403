package synch_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/syncscope/syncscope/synch"
)

const (
	racers     = 8
	raceRounds = 400
)

// race has goroutines call f over and over, with contexts that end at about the
// time of a grant: by time-out, by cancellation, or before the call. A goroutine
// that is lost hangs it.
func race(f func(ctx context.Context, racer int, random *rand.Rand)) {
	var wg sync.WaitGroup
	for racer := range racers {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(racer)))
			for range raceRounds {
				ctx, cancel := context.WithTimeout(forever, time.Duration(random.IntN(200))*time.Microsecond)
				if random.IntN(2) == 0 {
					wg.Go(cancel)
				}
				f(ctx, racer, random)
				cancel()
			}
		})
	}
	wg.Wait()
}

// stresses race grant, time-out and cancellation on every synchronizer.
var stresses = map[string]func(*testing.T){
	"strong semaphore":    func(t *testing.T) { stressSemaphore(t, synch.NewSemaphore(3, 3)) },
	"weak semaphore":      func(t *testing.T) { stressSemaphore(t, synch.NewWeakSemaphore(3, 3)) },
	"busy-wait semaphore": func(t *testing.T) { stressSemaphore(t, synch.NewBusyWaitSemaphore(3, 3)) },
	"auto-reset event":    stressAutoResetEvent,
	"buffer": func(t *testing.T) {
		b := synch.NewBuffer[int64](2)
		stressMessages(t, b.Put, b.Take)
	},
	"message box": func(t *testing.T) {
		b := synch.NewMessageBox[int64](2)
		var owner sync.Mutex
		stressMessages(t, b.Send, func(ctx context.Context) (int64, error) {
			owner.Lock()
			defer owner.Unlock()
			return b.Fetch(ctx, nil)
		})
	},
	"blackboard": func(t *testing.T) {
		b := synch.NewBlackboard[int64]()
		stressMessages(t, func(_ context.Context, n int64) error { b.Post(n); return nil }, func(ctx context.Context) (int64, error) {
			_, _ = b.Read(ctx, nil)
			return b.Remove(ctx, nil)
		})
	},
	"event service": func(t *testing.T) {
		s := synch.NewEventService[int64]()
		stressMessages(t, func(_ context.Context, n int64) error { s.Publish(n); return nil }, s.Subscribe(nil).Next)
	},
	"exchanger":     stressExchanger,
	"broadcast box": stressBroadcastBox,
	"barrier":       stressBarrier,
	"fair RWLock":   func(t *testing.T) { stressRWLock(t, synch.RWFair) },
	"readers first": func(t *testing.T) { stressRWLock(t, synch.ReadersFirst) },
	"writers first": func(t *testing.T) { stressRWLock(t, synch.WritersFirst) },
}

func init() {
	for kind, newMonitor := range monitorKinds {
		stresses["monitor "+kind] = func(t *testing.T) { stressMonitor(t, newMonitor) }
	}
}

func TestStress(t *testing.T) {
	for name, stress := range stresses {
		t.Run(name, stress)
	}
}

func stressSemaphore(t *testing.T, sem *synch.Semaphore) {
	var inUse atomic.Int64
	race(func(ctx context.Context, _ int, random *rand.Rand) {
		n := 1 + random.Int64N(3)
		var err error
		switch random.IntN(4) {
		case 0:
			err = sem.TryAcquire(n)
		case 1:
			f := sem.AcquireAsync(ctx, n)
			outcome := make(chan error, 2)
			f.Then(func(_ int64, err error) { outcome <- err })
			runtime.Gosched()
			cancelled := random.IntN(2) == 0 && f.Cancel()
			if _, err = f.Result(); !errors.Is(<-outcome, err) || cancelled && err == nil {
				t.Error("a future had two outcomes")
			}
		default:
			err = sem.Acquire(ctx, n)
		}
		if err != nil {
			return
		}
		if inUse.Add(n) > 3 {
			t.Error("too many permits are in use")
		}
		runtime.Gosched()
		inUse.Add(-n)
		succeeds(t, sem.Release(n))
	})
	same(t, "Available", sem.Available(), 3)
	same(t, "Waiting", sem.Waiting(), 0)
}

func stressAutoResetEvent(t *testing.T) {
	baton := synch.NewAutoResetEvent()
	baton.Set()
	var holders atomic.Int64
	race(func(ctx context.Context, _ int, _ *rand.Rand) {
		if baton.Wait(ctx) == nil {
			same(t, "holders", holders.Add(1), 1)
			runtime.Gosched()
			holders.Add(-1)
			baton.Set()
		}
	})
	same(t, "the baton is left", baton.TryWait(), true)
}

// A ledger checks that each message that was sent is received exactly once.
type ledger struct {
	last    atomic.Int64
	balance [racers*raceRounds + 1]atomic.Int64
}

func (l *ledger) check(t *testing.T) {
	for message := range l.balance {
		if balance := l.balance[message].Load(); balance != 0 {
			t.Errorf("message %d: sends minus receives = %d", message, balance)
		}
	}
}

func stressMessages(t *testing.T, send func(context.Context, int64) error, receive func(context.Context) (int64, error)) {
	var l ledger
	take := func(ctx context.Context) bool {
		message, err := receive(ctx)
		if err == nil {
			l.balance[message].Add(-1)
		}
		return err == nil
	}
	race(func(ctx context.Context, _ int, random *rand.Rand) {
		if random.IntN(2) == 0 {
			take(ctx)
		} else if message := l.last.Add(1); send(ctx, message) == nil {
			l.balance[message].Add(1)
		}
	})
	for more := true; more; {
		more = take(endedContext())
	}
	l.check(t)
}

func stressExchanger(t *testing.T) {
	var l ledger
	var partners sync.Map
	e := synch.NewExchanger[int64]()
	race(func(ctx context.Context, _ int, _ *rand.Rand) {
		mine := l.last.Add(1)
		if theirs, err := e.Exchange(ctx, mine); err == nil {
			partners.Store(mine, theirs)
		}
	})
	for mine, theirs := range partners.Range {
		back, _ := partners.Load(theirs)
		same(t, "the partner's partner", back, mine)
	}
}

func stressBroadcastBox(t *testing.T) {
	var l ledger
	box := synch.NewBroadcastBox[int64]()
	race(func(ctx context.Context, _ int, random *rand.Rand) {
		if random.IntN(3) == 0 {
			message := l.last.Add(1)
			l.balance[message].Add(int64(box.Send(message)))
		} else if message, err := box.Receive(ctx); err == nil {
			l.balance[message].Add(-1)
		}
	})
	l.check(t)
}

func stressBarrier(t *testing.T) {
	b := synch.NewBarrier(3)
	var passed [3]atomic.Int64
	race(func(ctx context.Context, _ int, _ *rand.Rand) {
		if arrival, err := b.Wait(ctx); err == nil {
			passed[arrival].Add(1)
		} else if !errors.Is(err, synch.ErrBroken) || ctx.Err() != nil {
			b.Reset()
		}
	})
	same(t, "second parties", passed[1].Load(), passed[0].Load())
	same(t, "third parties", passed[2].Load(), passed[0].Load())
}

func stressRWLock(t *testing.T, policy synch.RWPolicy) {
	l := synch.NewRWLock(policy)
	const writer = 1000
	var inside atomic.Int64
	race(func(ctx context.Context, _ int, random *rand.Rand) {
		lock, unlock, weight := l.RLockContext, l.RUnlock, int64(1)
		if random.IntN(3) == 0 {
			lock, unlock, weight = l.LockContext, l.Unlock, writer
		}
		if lock(ctx) != nil {
			return
		}
		if inside.Add(weight) > writer {
			t.Error("a writer is not alone")
		}
		runtime.Gosched()
		inside.Add(-weight)
		unlock()
	})
	same(t, "TryLock", l.TryLock(), true)
	l.Unlock()
}

// The monitor must exclude throughout, and wake nobody without a signal.
func stressMonitor(t *testing.T, newMonitor func() (contextLock, anyCondition)) {
	l, c := newMonitor()
	var signals, woken, inside int
	alone := func() {
		inside++
		runtime.Gosched()
		same(t, "goroutines inside", inside, 1)
		inside--
	}
	race(func(ctx context.Context, _ int, random *rand.Rand) {
		if l.LockContext(ctx) != nil {
			return
		}
		defer l.Unlock()
		alone()
		if random.IntN(2) == 0 {
			// A waiter may give up between Empty and Signal, but cannot arrive.
			if !c.Empty() {
				signals++
			}
			c.Signal()
		} else if c.WaitContext(ctx) == nil {
			woken++
		}
		alone()
	})
	if woken > signals {
		t.Errorf("%d waits were ended by %d signals", woken, signals)
	}
	same(t, "Waiting", l.Waiting(), 0)
	same(t, "TryLock", l.TryLock(), true)
	l.Unlock()
}
