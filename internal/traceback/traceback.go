// Package traceback reads the text in which Go prints its goroutines: that of
// runtime.Stack, a panic or SIGQUIT, and that of a goroutine profile with debug=1.
//
// A line is recognised by how it ends, so whatever a logger put before it does
// no harm, and lines that belong to no traceback are skipped.
package traceback

import (
	"runtime"
	"strconv"
	"strings"
	"time"
)

// A Goroutine is one goroutine of a traceback, or those of a profile that share a stack.
type Goroutine struct {
	// ID and Parent are 0 where the text does not give them.
	ID, Parent uint64
	// Count is 1, except in a profile.
	Count int
	// State is the runtime's word for it, such as "chan receive" or
	// "select (leaked)". A profile has none.
	State string
	// Waited is in whole minutes, which the runtime counts from the first garbage
	// collection of the wait.
	Waited time.Duration
	// PC is, in a profile's text, the address of the innermost call, which is hidden.
	PC uint64
	// Bubble is the number of its synctest bubble, or 0.
	Bubble  uint64
	Frames  []Frame // innermost first
	Created Frame
	// Elided is the index of the first frame after those that the runtime left
	// out of a deep stack, or 0.
	Elided int
}

// A Frame is one call.
type Frame struct {
	Function string
	File     string
	Line     int
	// Args is the text between the call's parentheses.
	Args string
}

// Package returns the import path of the function's package.
func (f Frame) Package() string {
	name, _, _ := strings.Cut(f.Function, "[")
	last := strings.LastIndexByte(name, '/') + 1
	base, _, _ := strings.Cut(name[last:], ".")
	// The linker escapes the dots of the last element, as in "yaml%2ev3".
	return name[:last] + strings.ReplaceAll(base, "%2e", ".")
}

// Arg returns argument i, where a receiver is argument 0. It reports false
// unless that is a single word which the runtime vouches for: one marked "?"
// was read from a stack slot that may be stale.
func (f Frame) Arg(i int) (uint64, bool) {
	depth, start := 0, 0
	for at := 0; at <= len(f.Args); at++ {
		switch {
		case at == len(f.Args), f.Args[at] == ',' && depth == 0:
			if i == 0 {
				digits, isHex := strings.CutPrefix(strings.TrimSpace(f.Args[start:at]), "0x")
				if !isHex || strings.HasSuffix(digits, "?") {
					return 0, false
				}
				value, err := strconv.ParseUint(digits, 16, 64)
				return value, err == nil
			}
			i, start = i-1, at+1
		case f.Args[at] == '{':
			depth++
		case f.Args[at] == '}':
			depth--
		}
	}
	return 0, false
}

// Dump returns the traceback of the calling goroutine, or of all.
func Dump(all bool) string {
	for size := 4 << 10; ; size *= 8 {
		buf := make([]byte, size)
		if n := runtime.Stack(buf, all); n < size {
			return string(buf[:n])
		}
	}
}

// Parse returns the goroutines of a traceback. It skips what it does not understand.
func Parse(text string) []Goroutine {
	var p Parser
	for line := range strings.Lines(text) {
		p.Line(line)
	}
	return p.Goroutines
}
