package recorder

// CoarsenClock makes stamps move in steps of 2^bits ticks, until undo is called.
// No other goroutine may be recording.
func CoarsenClock(bits uint8) (undo func()) {
	clock.down, clock.up = clock.down+bits, clock.up+bits
	return func() { clock.down, clock.up = clock.down-bits, clock.up-bits }
}
