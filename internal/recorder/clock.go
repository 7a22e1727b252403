package recorder

import (
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

// clock turns the CPU's counter into stamps. A tick is 2 to 4 ns: shorter than
// any event, so raised stamps do not drift, yet most gaps fit in one byte.
var clock calibration

type calibration struct {
	base       uint64 // the counter at stamp 0
	up, down   uint8  // shifts from counts to ticks
	nextCheck  uint64 // the stamp at which the rate is measured again
	startNanos int64
	startWall  int64
	tickNanos  float64
	virtual    bool // stamps follow the controlled scheduler's clock, a tick to a nanosecond
}

//go:norace
func now() uint64 {
	if clock.virtual {
		return uint64(max(nanotime()-clock.startNanos, 0))
	}
	return uint64(max(int64(counter()-clock.base), 0)) >> (clock.down & 63) << (clock.up & 63)
}

// boundary returns a stamp above those of all finished events, which no later
// event's is below. The clock alone will not do: an event's stamp is raised
// past the one before, and a slow counter, such as Apple's at 24 MHz, may not
// have moved since.
//
//go:norace
func boundary() uint64 {
	var latest uint64
	for i := range session.procsUsed {
		latest = max(latest, buffers.procs[i].Stamp)
	}
	if clock.virtual {
		return max(now(), latest+1) // there is one P, whose next stamp is raised too
	}
	return awaitStamp(latest + 1)
}

// awaitStamp returns the present stamp once that has reached a given one. It gives up
// on a processor whose counter is far behind another's.
//
//go:norace
func awaitStamp(stamp uint64) uint64 {
	const patience = 20_000_000 // ns; the slowest system clocks step every 16 ms
	for start := nanotime(); ; {
		if now() >= stamp || nanotime()-start > patience {
			return now()
		}
	}
}

// start sets stamp 0, once for the process, and takes a first measure of the rate.
//
//go:norace
func (c *calibration) start(wall int64) {
	if c.tickNanos != 0 {
		return
	}
	if controlled() {
		*c = calibration{virtual: true, nextCheck: ^uint64(0), startNanos: nanotime(), startWall: wall, tickNanos: 1}
		return
	}
	const window = 50_000 // ns
	called := nanotime()
	var step int64
	c.base, c.startNanos, step = edge()
	c.startWall = wall + c.startNanos - called
	count, nanos := c.base, c.startNanos
	for nanos-c.startNanos < window || count == c.base {
		count, nanos, _ = edge()
	}
	c.tickNanos = float64(nanos-c.startNanos) / float64(count-c.base)
	for ; c.tickNanos < 2; c.down++ {
		c.tickNanos *= 2
	}
	for ; c.tickNanos > 4; c.up++ {
		c.tickNanos /= 2
	}
	// A coarse system clock says nothing better until many of its steps have passed.
	c.nextCheck = uint64(float64(max(1_000_000, 1000*step)) / c.tickNanos)
}

// edge reads both clocks just as the system's steps, and returns the step too.
//
//go:norace
func edge() (count uint64, nanos, step int64) {
	narrowest := ^uint64(0)
	for range 3 { // the thread may be descheduled between two readings
		from := nanotime()
		before, at := counter(), from
		for at == from {
			before, at = counter(), nanotime()
		}
		if after := counter(); after-before < narrowest {
			narrowest, count, nanos, step = after-before, before+(after-before)/2, at, at-from
		}
	}
	return count, nanos, step
}

// refine measures the rate over all the time since the start, each time that
// has doubled. The caller holds the lock.
//
//go:norace
func (c *calibration) refine() {
	before, nanos, after := now(), nanotime(), now()
	if after-before > after/10_000 {
		c.nextCheck = after + after/16
		return
	}
	c.tickNanos, c.nextCheck = float64(nanos-c.startNanos)/float64(after), 2*after
	if session.mem != nil {
		c.publish(session.mem)
	}
}

//go:norace
func (c *calibration) publish(head []byte) {
	wire.Put64(head[wire.HeadStart:], uint64(c.startWall))
	wire.Put64(head[wire.HeadTick:], *(*uint64)(unsafe.Pointer(&c.tickNanos)))
}
