package recorder

import (
	"github.com/petermattis/goid"

	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/internal/wire"
)

// introduced remembers which goroutines have had their OpStart. Each word has a
// bit for 32 consecutive goroutines, under their common high bits. Forgetting
// one only repeats its OpStart.
var introduced [8192]uint64

var lastSpawn uint32

//go:norace
func forgetGoroutines() { clear(introduced[:]) }

//go:norace
func goroutine() uint64 { return uint64(goid.Get()) }

// introduce returns the calling goroutine, recording its start if it is new.
//
//go:norace
func introduce() uint64 {
	g := goroutine()
	if word := introduced[g/32%uint64(len(introduced))]; uint32(word>>32) != uint32(g/32) || word&(1<<(g%32)) == 0 {
		recordStart(g)
	}
	return g
}

//go:norace
func markIntroduced(g uint64) {
	for word := &introduced[g/32%uint64(len(introduced))]; ; {
		old := *word
		marked := old
		if uint32(old>>32) != uint32(g/32) {
			marked = g / 32 << 32
		}
		if cas64(word, old, marked|1<<(g%32)) {
			return
		}
	}
}

// recordStart learns the goroutine's parent from its traceback, the only place
// where an ordinary build tells.
//
//go:norace
func recordStart(g uint64) {
	markIntroduced(g)
	x := wire.Extra{}
	if g == 1 {
		x.Flags = wire.FlagMain
	}
	var stack uint32
	if all := traceback.Parse(traceback.Dump(false)); len(all) > 0 && all[0].Created.Function != "" {
		x.Arg, stack = int64(all[0].Parent), stackOfFrames(all[0].Created)
	}
	emit(wire.OpStart, g, 0, stack, &x)
}

// stackOfFrames returns the number of a stack known by its text, innermost first.
//
//go:norace
func stackOfFrames(frames ...traceback.Frame) uint32 {
	s := &symbols
	var id uint32
	lock()
	for i := min(len(frames), maxDepth) - 1; i >= 0 && s.hasRoom(); i-- {
		f := &frames[i]
		key := mix(mix(hashString(f.Function), hashString(f.File)), uint64(f.Line))
		location := s.locations.get(key)
		if location == 0 {
			location = s.location(key, []frame{{f.Function, f.File, f.Line}})
		}
		id = s.node(id, location)
	}
	unlock()
	return id
}

// A Spawn links a go statement to the goroutine that it starts. The zero Spawn
// records nothing.
type Spawn uint32

// Go records that the caller is about to start a goroutine.
//
//go:norace
func Go() Spawn {
	if !on {
		return 0
	}
	spawn := add32(&lastSpawn, 1)
	emit(wire.OpGo, introduce(), 0, Stack(), &wire.Extra{Ref: uint64(spawn)})
	return Spawn(spawn)
}

// Started is called first by the new goroutine.
//
//go:norace
func (s Spawn) Started() {
	if s != 0 {
		g := goroutine()
		markIntroduced(g)
		emit(wire.OpStart, g, 0, 0, &wire.Extra{Ref: uint64(s)})
	}
}

// Ended is called last by the new goroutine.
//
//go:norace
func (s Spawn) Ended() {
	if s != 0 {
		emit(wire.OpEnd, goroutine(), 0, 0, nil)
	}
}

// Note records an event of the calling goroutine that concerns no object.
//
//go:norace
func Note(op byte, x wire.Extra) {
	if on {
		emit(op, introduce(), 0, Stack(), &x)
	}
}

// Mark returns the recording's present position. Objects and goroutines are
// declared anew after it, so a snapshot from there stands by itself.
//
//go:norace
func Mark() Position {
	boundary() // for the clock to pass the events so far
	lock()
	at := Position{Stamp: now(), Session: sessions, Offset: session.oldestOpen()}
	nextEra()
	forgetGoroutines()
	unlock()
	return at
}

// Self returns the number of the calling goroutine.
//
//go:norace
func Self() uint64 { return goroutine() }
