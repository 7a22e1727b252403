// Package explore invents schedules, from a seed and from the runs so far.
package explore

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// An Explorer remembers where goroutines synchronize, and in which orders they
// have been seen to.
type Explorer struct {
	random *rand.Rand
	runs   int

	// Points are told apart by their text, since each trace has its own stacks.
	points map[string]*point
	races  map[[2]*point]*race
	tests  map[string]*test
	order  []*test
}

// A test is what one top-level test does. Each gets its own share of a plan.
type test struct {
	points     []*point
	races      []*race
	concurrent bool
	// steering is its share of the latest plan.
	steering []schedule.Pause
	last     time.Duration // of its latest operation
}

type point struct {
	schedule.Point
	test *test // the first that reached it
	// via is the steering under which it was first reached. Code that only some
	// schedule leads to is explored from that schedule on.
	via []schedule.Pause
	// span is how long its test went on after it, in the first run that reached it.
	span     time.Duration
	arrivals int // in the latest run that reached it
	run      int
	first    time.Duration // arrival in that run
	cases    int           // of a select
	stalls   int
}

// A race is two goroutines' operations on one object, in the order seen.
type race struct {
	first, second *point
	skip          int // arrivals at first before the one that raced
	gap           time.Duration
	tries         int
}

// New returns an explorer whose choices follow from the seed and the traces.
func New(seed uint64) *Explorer {
	return &Explorer{
		random: rand.New(rand.NewPCG(seed, 0x73796e63)),
		points: map[string]*point{}, races: map[[2]*point]*race{}, tests: map[string]*test{},
	}
}

// A touch is a recent operation on an object.
type touch struct {
	at      *point
	g       trace.GoID
	time    time.Duration
	arrival int
}

// touchesKept is how far back an operation looks for others to race with.
const touchesKept = 4

type learner struct {
	*Explorer
	byStack map[schedule.Point]*point
	recent  map[trace.ObjectID][]touch
	// selecting is the point of each goroutine's select, for its cases.
	selecting map[trace.GoID]*point
}

// Learn takes in a run.
func (x *Explorer) Learn(t *trace.Trace) error {
	x.runs++
	l := learner{x, map[schedule.Point]*point{}, map[trace.ObjectID][]touch{}, map[trace.GoID]*point{}}
	_, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		l.step(step)
		return true
	})
	for _, p := range x.points {
		if p.span == 0 {
			p.span = max(p.test.last-p.first, 1)
		}
	}
	return err
}

func (l *learner) step(step *state.Step) {
	op := step.Op
	switch op {
	case trace.OpFree:
		if step.Object != nil {
			delete(l.recent, step.Object.ID)
		}
		return
	case trace.OpEnd:
		delete(l.selecting, step.G)
		return
	case trace.OpCase:
		if p := l.selecting[step.G]; p != nil {
			l.touch(step, p)
		}
		return
	case trace.OpGo:
		op = trace.OpStart
	case trace.OpRequest, trace.OpAcquire, trace.OpTryFail, trace.OpPass, trace.OpSend, trace.OpRecv:
		if step.Ended != nil {
			return // the arrival was its request
		}
		op = trace.OpAcquire
		if step.Object == nil || step.Object.Kind == trace.KindChan {
			op = trace.OpRequest
		}
	case trace.OpWait, trace.OpWake, trace.OpNotify, trace.OpAdd, trace.OpClose:
	default:
		return
	}
	p := l.point(schedule.Point{Op: op, Stack: step.Stack}, step)
	if step.Op == trace.OpRequest && step.Flags.Has(trace.Select) {
		l.selecting[step.G] = p
	}
	if p == nil {
		return
	}
	if p.run != l.runs {
		p.run, p.arrivals, p.first = l.runs, 0, step.Time
	}
	p.arrivals++
	if step.Flags.Has(trace.Select) {
		p.cases = max(p.cases, 2)
		if step.Op == trace.OpRequest {
			p.cases = max(p.cases, int(step.Arg))
		}
	}
	if p.test.last = step.Time; step.Op == trace.OpGo {
		p.test.concurrent = true
	} else {
		l.touch(step, p)
	}
}

// point returns what is known of a place, or nil if it is not worth steering:
// the standard library's insides are, only where the user's code has called them.
func (l *learner) point(at schedule.Point, step *state.Step) *point {
	p, known := l.byStack[at]
	if known {
		return p
	}
	if site := at.Stack.Site(); site != nil && site.Origin == trace.OriginUser && synchronizes(at.Stack) {
		name := at.String()
		if p = l.points[name]; p == nil {
			p = &point{Point: at, test: l.test(step)}
			p.via = p.test.steering
			l.points[name], p.test.points = p, append(p.test.points, p)
		}
	}
	l.byStack[at] = p
	return p
}

// synchronizes reports whether the user's code asked for the operation, itself
// or through a package whose work is to coordinate goroutines.
func synchronizes(stack *trace.Stack) bool {
	for f := range stack.Frames() {
		if f.Origin == trace.OriginUser {
			break
		}
		if f.Origin == trace.OriginStd && !coordinating[packageOf(f)] {
			return false
		}
	}
	return true
}

var coordinating = map[string]bool{"context": true, "io": true, "sql": true}

func packageOf(f trace.Frame) string {
	name, _, _ := strings.Cut(f.ShortFunction(), ".")
	return name
}

func (l *learner) test(step *state.Step) *test {
	name, _, _ := strings.Cut(step.Goroutine.Test, "/")
	t := l.tests[name]
	if t == nil {
		t = new(test)
		l.tests[name], l.order = t, append(l.order, t)
	}
	return t
}

// touch notes the races between an operation and the latest ones on its object.
func (l *learner) touch(step *state.Step, p *point) {
	if step.Object == nil {
		return
	}
	recent := l.recent[step.Object.ID]
	same := -1
	for i, earlier := range recent {
		if earlier.at == p && earlier.g == step.G {
			same = i
		}
		key := [2]*point{earlier.at, p}
		if earlier.g == step.G || l.races[key] != nil {
			continue
		}
		r := &race{first: earlier.at, second: p, skip: earlier.arrival - 1, gap: step.Time - earlier.time}
		l.races[key] = r
		p.test.races, p.test.concurrent = append(p.test.races, r), true
	}
	if same < 0 && len(recent) == touchesKept {
		same = 0
	}
	if same >= 0 {
		recent = append(recent[:same], recent[same+1:]...)
	}
	l.recent[step.Object.ID] = append(recent, touch{p, step.G, step.Time, p.arrivals})
}
