// Package dump reads goroutine dumps as people have them: in any of Go's forms,
// amid other output, and wrapped by whatever carried them.
//
// Read takes the wrappings off in this order:
//
//  1. gzip, and then either pprof's protocol buffer or the text's encoding;
//  2. on each line, terminal escapes and the quoting of JSON or logfmt;
//  3. prefixes and other output, which package traceback skips.
//
// It then divides the goroutines into dumps, since a log may hold several.
// Package explain says what a dump means.
package dump

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/traceback"
)

// A Dump is the goroutines of one process at one moment.
type Dump struct {
	Goroutines []traceback.Goroutine
	Trigger    Trigger
	// Banner is the line that gave the trigger, such as "panic: test timed out after 10m0s".
	Banner string
	// Package is the package under test, if the output names it.
	Package string
	// Process is the name that a log gives the writer, where it has several.
	Process string
	// Tests are those that were running at a time-out.
	Tests []string
	// Profile says that goroutines have no numbers, states or arguments.
	Profile bool
	// CutShort says that the dump stops before its end.
	CutShort bool
}

// A Trigger is what made a process write a dump.
type Trigger uint8

// The triggers.
const (
	Request     Trigger = iota // the goroutine profile or runtime.Stack, or not known
	LeakProfile                // lists only goroutines that can never be woken
	Signal                     // SIGQUIT, for one
	Panic                      // or another fatal error
	TestTimeout
	AllAsleep // the runtime or a synctest bubble found every goroutine blocked
)

// Fatal reports whether the process ended with the dump.
func (t Trigger) Fatal() bool { return t >= Signal }

// Size returns the number of goroutines.
func (d *Dump) Size() (n int) {
	for i := range d.Goroutines {
		n += d.Goroutines[i].Count
	}
	return n
}

// Whole reports whether the dump seems to have every goroutine of its process.
// An excerpt usually lacks the main goroutine.
func (d *Dump) Whole() bool {
	if d.CutShort || d.Trigger == LeakProfile {
		return false
	}
	return d.Profile || slices.ContainsFunc(d.Goroutines, func(g traceback.Goroutine) bool { return g.ID == mainGoroutine })
}

const mainGoroutine = 1

// GOROOT returns where the standard library was when the program was built. It
// is empty after -trimpath, or if no frame tells.
func (d *Dump) GOROOT() string {
	for i := range d.Goroutines {
		g := &d.Goroutines[i]
		for _, frames := range [][]traceback.Frame{g.Frames, {g.Created}} {
			for _, f := range frames {
				if root, ok := gorootOf(f); ok {
					return root
				}
			}
		}
	}
	return ""
}

// gorootOf finds GOROOT in a frame whose import path is that of a standard
// package, and whose file is in the folder of that name.
func gorootOf(f traceback.Frame) (string, bool) {
	pkg := f.Package()
	if !traceback.InStd(pkg, "") {
		return "", false
	}
	dir := f.File[:max(strings.LastIndexByte(f.File, '/'), 0)]
	// Some functions of sync, time and others are implemented in the runtime.
	for _, home := range []string{pkg, "runtime"} {
		if root, ok := strings.CutSuffix(dir, "/src/"+home); ok {
			return root, true
		}
	}
	return "", dir == pkg
}
