package analysis

import (
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	// HeadStart is long enough for a goroutine that was let go to reach its next wait.
	HeadStart = 25 * time.Millisecond
	// MaxPause bounds a pause, however far apart the first run had the sides.
	MaxPause = 5 * time.Second
	// Crowd is how many arrivals a pause holds where it takes a whole pool or
	// buffer of them to bring a bug about. Tests rarely have larger ones.
	Crowd = 24
)

// Span returns a pause long enough for the last of the events to catch up with the first.
func Span(marks ...state.Mark) time.Duration {
	first, last := marks[0].Time, marks[0].Time
	for _, m := range marks {
		first, last = min(first, m.Time), max(last, m.Time)
	}
	return min(last-first, MaxPause) + HeadStart
}

// PointBefore returns the point just before an event on o.
func PointBefore(m state.Mark, o *trace.Object) schedule.Point {
	carriesMessages := o == nil || o.Kind == trace.KindChan || o.Kind == trace.KindQueue
	if m.Op == trace.OpRequest && !carriesMessages || m.Op == trace.OpPass {
		m.Op = trace.OpAcquire
	}
	return schedule.Point{Op: m.Op, Stack: m.Stack}
}

// TestOf returns the test to run again so that all the events recur.
func TestOf(marks ...state.Mark) string {
	test := ""
	for _, m := range marks {
		switch other := m.G.Test; {
		case test == "":
			test = other
		case other != test && TopTest(other) == TopTest(test):
			for test != other && !strings.HasPrefix(other, test+"/") {
				test = test[:strings.LastIndexByte(test, '/')]
			}
		}
	}
	return test
}

// TopTest returns the test that name is, or is a subtest of.
func TopTest(name string) string {
	top, _, _ := strings.Cut(name, "/")
	return top
}

// Arrivals counts how often each test has come to each point, so that a pause
// can skip the arrivals before the one that matters. The zero value is ready.
type Arrivals struct {
	byStack map[*trace.Stack]*arrivalPoint // saves working out a stack's point each time
	byLines map[pointLines]*arrivalPoint
}

type pointLines [schedule.FramesMatched]stacks.Line

// An arrivalPoint has the count of the test that came last, and those of the others.
type arrivalPoint struct {
	test   string
	count  int
	others map[string]int
}

// Count returns the number of arrivals before this one.
func (a *Arrivals) Count(m state.Mark) int {
	p := a.byStack[m.Stack]
	if p == nil {
		p = a.addStack(m)
	}
	if p.test != m.G.Test {
		if p.others == nil {
			p.others = map[string]int{}
		}
		p.others[p.test] = p.count
		p.test, p.count = m.G.Test, p.others[m.G.Test]
	}
	p.count++
	return p.count - 1
}

func (a *Arrivals) addStack(m state.Mark) *arrivalPoint {
	if a.byStack == nil {
		a.byStack, a.byLines = map[*trace.Stack]*arrivalPoint{}, map[pointLines]*arrivalPoint{}
	}
	var lines pointLines
	for i, f := range (schedule.Point{Stack: m.Stack}).Frames() {
		lines[i] = stacks.Line{File: f.File, Line: f.Line}
	}
	p := a.byLines[lines]
	if p == nil {
		p = &arrivalPoint{test: m.G.Test}
		a.byLines[lines] = p
	}
	a.byStack[m.Stack] = p
	return p
}

// Outlast returns a pause that keeps a goroutine at from until to has happened.
func Outlast(from, to state.Mark) time.Duration {
	return min(max(to.Time-from.Time, 0), MaxPause) + HeadStart
}

// Before returns the point just before an operation at the stack of an event.
func Before(op trace.Op, at state.Mark) schedule.Point {
	return schedule.Point{Op: op, Stack: at.Stack}
}

// Plan returns a plan of the pauses.
func Plan(pauses ...schedule.Pause) schedule.Plan { return schedule.Plan{Pauses: pauses} }
