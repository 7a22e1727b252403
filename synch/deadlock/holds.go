package deadlock

import (
	"cmp"
	"slices"
	"sync"

	"github.com/petermattis/goid"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/trace"
)

// A mode is a way to hold a lock.
type mode uint8

const (
	exclusive mode = iota // a Mutex
	writing
	reading
)

// A hold is a goroutine having a lock, or wanting it.
type hold struct {
	lock *identity
	at   *place
	g    trace.GoID
	mode mode
}

// A shard lists the holds of some goroutines, oldest first.
type shard struct {
	mu    sync.Mutex
	holds []hold
	_     [32]byte // keeps neighbours off its cache line
}

// More shards would make a goroutine's own cheaper to scan, and an unlock by
// another goroutine, which looks in all, dearer.
var shards [64]shard

func shardOf(g trace.GoID) *shard { return &shards[g%trace.GoID(len(shards))] }

func (s *shard) lock() {
	recorder.Mute()
	s.mu.Lock()
}

func (s *shard) unlock() {
	s.mu.Unlock()
	recorder.Unmute()
}

// acquire checks a Lock call and carries it out. A free lock, taken in a way that
// has been seen before, costs one visit to the goroutine's shard.
func acquire(id *identity, m mode, try func() bool, lock func()) {
	want := hold{id, here(), trace.GoID(goid.Get()), m}
	// Read before any report, whose reader may change Opts at once.
	ordered, timeout, pooled := !Opts.DisableLockOrderDetection, Opts.DeadlockTimeout, Opts.TimerPool == TimerPoolEnabled
	// A recording would take the try for the program's own TryLock.
	mayTry := !recorder.Active()

	var room [4]hold
	nest, s := room[:0], shardOf(want.g)
	s.lock()
	if ordered {
		nest = s.appendHolds(nest, want.g)
	}
	nest = append(nest, want)
	unseen := ordered && (len(nest) > 1 || m == writing) && !seenLately(nest)
	if !unseen && mayTry && try() {
		s.holds = append(s.holds, want)
		s.unlock()
		return
	}
	s.unlock()

	if unseen {
		check(nest)
	}
	switch {
	case mayTry && try():
	case timeout <= 0:
		lock()
	default:
		alarm := setAlarm(want, timeout, pooled)
		lock()
		alarm.cancel(pooled)
	}
	s.add(want)
}

// appendHolds appends the holds of g. The caller holds the shard's lock.
func (s *shard) appendHolds(nest []hold, g trace.GoID) []hold {
	for i := range s.holds {
		if s.holds[i].g == g {
			nest = append(nest, s.holds[i])
		}
	}
	return nest
}

func (s *shard) add(h hold) {
	s.lock()
	s.holds = append(s.holds, h)
	s.unlock()
}

// release forgets the caller's hold on a lock, or else someone else's.
func release(id *identity) {
	g := trace.GoID(goid.Get())
	if shardOf(g).remove(id, g) {
		return
	}
	for i := range shards {
		if shards[i].remove(id, 0) {
			return
		}
	}
}

// remove takes out the latest hold on a lock by g, or by anyone if g is 0.
func (s *shard) remove(id *identity, g trace.GoID) bool {
	s.lock()
	last := len(s.holds) - 1
	for i := last; i >= 0; i-- {
		if h := &s.holds[i]; h.lock == id && (h.g == g || g == 0) {
			if i < last {
				copy(s.holds[i:], s.holds[i+1:])
			}
			s.holds[last].lock = nil
			s.holds = s.holds[:last]
			s.unlock()
			return true
		}
	}
	s.unlock()
	return false
}

// allHolds returns every hold in the process.
func allHolds() (all []hold) {
	for i := range shards {
		shards[i].lock()
		all = append(all, shards[i].holds...)
		shards[i].unlock()
	}
	slices.SortStableFunc(all, func(a, b hold) int { return cmp.Compare(a.g, b.g) })
	return all
}
