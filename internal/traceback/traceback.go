// Package traceback reads the text of runtime.Stack, which is all that an
// ordinary build tells of its goroutines.
package traceback

import (
	"runtime"
	"strconv"
	"strings"
)

// A Goroutine is one goroutine of a dump.
type Goroutine struct {
	ID, Parent uint64
	// State is the runtime's word for it, such as "chan receive".
	State   string
	Frames  []runtime.Frame // innermost first; only Function, File and Line are set
	Created runtime.Frame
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

// Parse returns the goroutines of a dump. It skips what it does not understand.
func Parse(dump string) []Goroutine {
	var all []Goroutine
	for block := range strings.SplitSeq(dump, "\n\n") {
		head, body, _ := strings.Cut(block, "\n")
		head, ok := strings.CutPrefix(head, "goroutine ")
		number, rest, _ := strings.Cut(head, " ")
		id, err := strconv.ParseUint(number, 10, 64)
		if !ok || err != nil {
			continue
		}
		g := Goroutine{ID: id}
		_, g.State, _ = strings.Cut(rest, "[")
		if end := strings.IndexAny(g.State, ",]"); end >= 0 {
			g.State, _, _ = strings.Cut(g.State[:end], " labels:")
		}
		g.readFrames(body)
		all = append(all, g)
	}
	return all
}

func (g *Goroutine) readFrames(body string) {
	call := ""
	for line := range strings.SplitSeq(body, "\n") {
		place, ok := strings.CutPrefix(line, "\t")
		if !ok {
			call = line
			continue
		}
		var f runtime.Frame
		if colon := strings.LastIndexByte(place, ':'); colon >= 0 {
			number, _, _ := strings.Cut(place[colon+1:], " ")
			f.File = place[:colon]
			f.Line, _ = strconv.Atoi(number)
		}
		if creator, ok := strings.CutPrefix(call, "created by "); ok {
			var parent string
			f.Function, parent, _ = strings.Cut(creator, " in goroutine ")
			g.Parent, _ = strconv.ParseUint(parent, 10, 64)
			g.Created = f
			return // ancestors may follow
		}
		f.Function = call[:max(strings.LastIndexByte(call, '('), 0)]
		g.Frames = append(g.Frames, f)
	}
}
