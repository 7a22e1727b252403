// Package explain finds the cause of a hang in a goroutine dump.
//
//  1. Goroutines with one stack share a shape. From its innermost frames, read
//     what kind of wait it is in, and from their arguments, on what address (wait.go).
//  2. Ask package program, once for each shape, what it waits on and holds (shape.go).
//  3. Build the wait-for graph. A waiter for a lock points to its holder, found by
//     address or else by class. Any other waiter points to the goroutines that
//     have yet to reach an operation that would end its wait (graph.go).
//  4. Take the causes from the graph: its cycles, the locks that nobody holds, and
//     the goroutines at which its chains end. Each claims those behind it (causes.go).
//  5. Describe the causes, likeliest first (describe.go), and group the stacks (groups.go).
//
// Time and memory are linear in the size of the dump.
package explain

import (
	"math"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// A Result is what one dump shows.
type Result struct {
	Dump *dump.Dump
	// Earlier is the dump that it was compared with, or nil.
	Earlier *dump.Dump
	// Findings and Groups come likeliest cause first.
	Findings []finding.Finding
	Groups   []Group
	// Notices say what the dump or the source lacks.
	Notices []string
}

// An analysis is the work on one dump.
type analysis struct {
	dump       *dump.Dump
	files      *source.Files
	program    *program.Program
	shapes     []*shape
	goroutines []*goroutine
	byID       map[uint64]*goroutine
	// before and now count goroutines by place, if there is an earlier dump.
	before, now map[string]int
	// moving says that some goroutine is running, or about to, apart from the one
	// that wrote the dump. quiet says that none is even asleep or waiting for I/O.
	moving, quiet bool
	graph         waitGraph
}

// A goroutine is a vertex of the wait-for graph.
type goroutine struct {
	*traceback.Goroutine
	*shape
	vertex int32
	// number is its ID or, in a profile, one that is made up.
	number trace.GoID
	// weight is how many goroutines of a profile it stands for.
	weight int
	// address is that of what it waits on, or 0.
	address uint64
	// unmoved says that an earlier dump has it in the same wait.
	unmoved bool
	cause   *cause
}

// Dump explains d. earlier is nil, or an earlier dump of the same process.
func Dump(d, earlier *dump.Dump) *Result {
	a := &analysis{dump: d}
	a.readGoroutines()
	a.compare(earlier)
	a.readSource()
	a.buildGraph()
	causes := a.ranked(a.findCauses())
	r := &Result{Dump: d, Earlier: earlier, Findings: a.describe(causes)}
	a.files.MarkChanged(r.Findings)
	r.Groups, r.Notices = a.groups(r.Findings), a.notices()
	return r
}

func (a *analysis) readGoroutines() {
	shapes := newShapeSet(a.dump)
	a.byID = make(map[uint64]*goroutine, len(a.dump.Goroutines))
	add := func(raw *traceback.Goroutine, s *shape, weight int) {
		g := &goroutine{Goroutine: raw, shape: s, vertex: int32(len(a.goroutines)), number: trace.GoID(raw.ID), weight: weight}
		if g.address = s.addressIn(raw); a.dump.Profile {
			g.number = trace.GoID(g.vertex + 1)
		} else {
			a.byID[raw.ID] = g
		}
		a.goroutines, s.members = append(a.goroutines, g), append(s.members, g)
	}
	for i := range a.dump.Goroutines {
		raw := &a.dump.Goroutines[i]
		s := shapes.of(raw)
		// Two goroutines with one stack can wait for each other, so keep them apart.
		if add(raw, s, 1); raw.Count > 1 {
			add(raw, s, raw.Count-1)
		}
	}
	a.shapes = shapes.all
}

// wordSize guesses the size of a pointer: a 64-bit heap lies above 4 GiB.
func (a *analysis) wordSize() int64 {
	pointers := false
	for _, g := range a.goroutines {
		for _, f := range g.Frames {
			for i := range 3 {
				value, ok := f.Arg(i)
				if ok && value > math.MaxUint32 {
					return 8
				}
				pointers = pointers || ok && value > 1<<20
			}
		}
	}
	if pointers {
		return 4
	}
	return 8
}

func (a *analysis) notices() (notices []string) {
	d := a.dump
	switch {
	case d.CutShort:
		notices = append(notices, "the dump is cut short, so the holder of a lock may be among the goroutines that are missing")
	case len(d.Goroutines) == 1 && d.Trigger == dump.Panic:
		notices = append(notices, "this panic shows one goroutine; run with GOTRACEBACK=all to get them all")
	case len(d.Goroutines) == 1 && !d.Profile && d.Goroutines[0].State == "running":
		notices = append(notices, "this is the stack of one running goroutine; kill -QUIT or /debug/pprof/goroutine?debug=2 shows them all")
	case !d.Whole() && !d.Profile:
		notices = append(notices, "the dump has no main goroutine, so it seems to be an excerpt; the holder of a lock may be missing from it")
	}
	if d.Profile && len(d.Goroutines) > 0 {
		notices = append(notices, "a profile has no goroutine numbers, addresses or waiting times, so the numbers here are made up; debug=2 has them")
	}
	missing, changed := a.files.Unusable()
	if missing != "" {
		notices = append(notices, "source was not found: "+missing+"; with it, syncscope names the locks and channels, says who holds each lock, "+
			"and finds cycles: run it in a checkout of the program, after go mod download")
	}
	if changed != "" {
		notices = append(notices, "source does not fit the dump, and was not used: "+changed+"; check out the version that was built")
	}
	return notices
}
