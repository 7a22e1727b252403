//go:build race

package recorder

import (
	"runtime"
	"sync/atomic"
)

const raceEnabled = true

// The race detector takes an atomic operation for synchronization, and would
// then miss races in the program.

//go:norace
func cas32(p *uint32, from, to uint32) bool {
	runtime.RaceDisable()
	ok := atomic.CompareAndSwapUint32(p, from, to)
	runtime.RaceEnable()
	return ok
}

//go:norace
func cas64(p *uint64, from, to uint64) bool {
	runtime.RaceDisable()
	ok := atomic.CompareAndSwapUint64(p, from, to)
	runtime.RaceEnable()
	return ok
}

//go:norace
func add32(p *uint32, delta uint32) uint32 {
	runtime.RaceDisable()
	sum := atomic.AddUint32(p, delta)
	runtime.RaceEnable()
	return sum
}
