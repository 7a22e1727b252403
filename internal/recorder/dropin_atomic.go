//go:build !race

package recorder

import "sync/atomic"

const raceEnabled = false

//go:norace
func cas32(p *uint32, from, to uint32) bool { return atomic.CompareAndSwapUint32(p, from, to) }

//go:norace
func cas64(p *uint64, from, to uint64) bool { return atomic.CompareAndSwapUint64(p, from, to) }

//go:norace
func add32(p *uint32, delta uint32) uint32 { return atomic.AddUint32(p, delta) }
