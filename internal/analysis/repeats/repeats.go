// Package repeats leaves the middle of long loops out of a trace, since the
// millionth round of a loop tells the detector nothing new.
//
// It leaves out only stretches that end in the state in which they began. So what
// remains is the trace of a run whose loops were shorter, and no analysis needs to know:
//
//  1. An event is familiar if its goroutine has done the same to the same object at the
//     same stack thousands of times (familiar.go). Any other event ends a streak.
//  2. Within a streak, keep a hash of the state: where each goroutine is, what it holds,
//     and how full each channel is (position.go).
//  3. Pass the first events of a streak on, so that what came before it has spread by
//     happens-before. Then cut the streak into rounds, each of which restores the hash.
//  4. Hold one round back. Drop it if the next round moves the same goroutines, and
//     otherwise pass it on. So the last round before anything new is always kept.
//
// What is lost is counts, and the lengths of waits by up to [Filter.MaxGap].
package repeats

import (
	"time"

	"github.com/syncscope/syncscope/trace"
)

// A round has at least minRound events, which is several turns of most loops. If the
// state has not come back after maxRound, it has moved on for good.
const (
	minRound = 128
	maxRound = 8 * minRound
)

// A Filter passes a trace on without its repeats.
type Filter struct {
	// Next gets the events that are kept, in order. Some come late, by up to two rounds.
	Next func(*trace.Event)
	// MaxGap bounds the time that is left out between two events that are kept.
	MaxGap time.Duration
	// Dropped counts the events that were left out.
	Dropped int64

	seen     history
	position position
	streak   int
	// anchor is the hash of the state at which rounds begin, if anchored.
	anchor            uint64
	anchored          bool
	previous, current round
	lastKept          time.Duration
}

type round struct {
	events []trace.Event
	movers goroutineSet
}

// Add takes the next event of the trace.
func (f *Filter) Add(e *trace.Event) {
	tag := f.seen.count(e)
	if tag == 0 {
		f.endStreak()
		f.Next(e)
		return
	}
	mover, tracked := f.position.advance(e, tag)
	switch f.streak++; {
	case !tracked:
		f.endStreak()
		f.Next(e)
	case !f.anchored:
		f.Next(e)
		f.anchor, f.anchored, f.lastKept = f.position.hash, f.streak >= minRound && f.position.isComplete(), e.Time
	default:
		f.current.events, f.current.movers = append(f.current.events, *e), f.current.movers|mover
		if n := len(f.current.events); n >= minRound && f.position.hash == f.anchor {
			f.endRound()
		} else if n == maxRound {
			f.Flush()
		}
	}
}

func (f *Filter) endRound() {
	if f.previous.movers&^f.current.movers == 0 && f.current.events[0].Time-f.lastKept <= f.MaxGap {
		f.Dropped += int64(len(f.previous.events))
		f.previous.clear()
	}
	f.keep(&f.previous)
	f.previous, f.current = f.current, f.previous
}

func (f *Filter) endStreak() {
	if f.streak > 0 {
		f.Flush()
		f.position.reset()
		f.streak = 0
	}
}

// Flush passes on the events that are held back.
func (f *Filter) Flush() {
	f.keep(&f.previous)
	f.keep(&f.current)
	f.anchored = false
}

func (f *Filter) keep(r *round) {
	for i := range r.events {
		f.Next(&r.events[i])
		f.lastKept = r.events[i].Time
	}
	r.clear()
}

func (r *round) clear() { r.events, r.movers = r.events[:0], 0 }
