// Package recorder writes events into a mapped trace file, or into memory.
//
// It serves both ways in. Package synch imports it as it stands; the
// instrumented standard library holds a copy in which the files of _hosted
// replace the dropin files. There it runs under channel locks, in the sweeper
// and on the scheduler's stack, so nothing here may allocate from the heap,
// block, or use package sync. Every function is go:norace, and the atomics are
// hidden from the race detector, so that recording orders nothing.
//
// All of syncscope's unsafe code and assembly is in this folder.
package recorder

import "github.com/syncscope/syncscope/internal/wire"

// maxProcs bounds GOMAXPROCS; recording stops beyond it.
const maxProcs = 4096

// A proc is the buffer of one P. Only a goroutine pinned to that P writes it.
type proc struct {
	wire.Encoder
	offset    int    // of its chunk in the session's memory
	busy      bool   // between reading the clock and finishing an event
	passStack uint32 // with passStamp, of its latest OpPass
	passStamp uint64
	_         [48]byte // keeps neighbours off its cache lines
}

// A stripe holds the latest stamp of the objects or goroutines that hash to it.
type stripe struct {
	stamp uint64
	_     [120]byte // processors fetch cache lines in pairs
}

const stripes = 512

// buffers is made by the first recording.
var buffers *bufferSet

type bufferSet struct {
	_                   [128]byte // every P reads the first byte, to check the pointer for nil
	procs               [maxProcs]proc
	objects, goroutines [stripes]stripe
}

// On reports whether this copy of the package is recording.
//
//go:norace
func On() bool { return on }

// emit records an event of goroutine g; x may be nil.
//
// A stamp is the clock, raised where needed to pass the latest stamps of the
// object, the goroutine and the P. So their events are in order even if clocks
// tie or differ between cores. Callers record a release before it takes
// effect, and an acquire after.
//
//go:norace
func emit(op byte, g uint64, object, stack uint32, x *wire.Extra) {
	id := procPin()
	if !on || uint(id) >= maxProcs {
		if on {
			stopEarly(wire.StoppedAtLimit, now())
		}
		procUnpin()
		return
	}
	p := &buffers.procs[id]
	if p.busy || op == wire.OpPass && p.repeats(g, object, stack) {
		procUnpin()
		return
	}
	p.busy = true
	stamp := now()
	own := &buffers.goroutines[g%stripes].stamp
	stamp = max(stamp, max(p.Stamp, *own)+1)
	if object != 0 {
		for shared := &buffers.objects[object%stripes].stamp; ; {
			last := *shared
			stamp = max(stamp, last+1)
			if cas64(shared, last, stamp) {
				break
			}
		}
	}
	*own = stamp
	if op == wire.OpPass {
		p.passStamp, p.passStack = stamp, stack
	}
	room := wire.MaxFixed
	if x != nil {
		room += min(len(x.Text), wire.MaxText)
	}
	if p.Len+room <= len(p.Buf) && stamp < clock.nextCheck || p.prepare(id, room, stamp) {
		first, size := p.Stage(op, stamp, g, uint64(object), stack, x)
		storeFence()
		p.Commit(first, size)
	}
	storeFence()
	p.busy = false
	procUnpin()
}

// repeats reports whether the goroutine's previous event was the same pass.
//
//go:norace
func (p *proc) repeats(g uint64, object, stack uint32) bool {
	return p.passStamp == p.Stamp && p.passStack == stack && p.Object == uint64(object) &&
		p.Goroutine == g && p.Stamp == buffers.goroutines[g%stripes].stamp
}

// prepare does what is due before an event, and reports whether there is room for it.
//
//go:norace
func (p *proc) prepare(id, room int, stamp uint64) bool {
	lock()
	if stamp >= clock.nextCheck {
		clock.refine()
	}
	ok := p.Len+room <= len(p.Buf) || session.refill(p, id, stamp)
	unlock()
	return ok
}

// cold guards the session, the symbols and the clock's rate. Its holder is
// pinned and never waits for Go's scheduler, so spinning is safe anywhere.
var cold uint32

//go:norace
func lock() {
	procPin()
	for cold != 0 || !cas32(&cold, 0, 1) {
		relax()
	}
}

//go:norace
func unlock() {
	cas32(&cold, 1, 0)
	procUnpin()
}

// barrier makes the lock holder's stores so far visible before its later ones,
// to those who read without the lock.
//
//go:norace
func barrier() { cas32(&cold, 1, 1) }
