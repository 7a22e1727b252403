package explore

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

// An Observation is what one run has to teach.
type Observation struct {
	// Order is the same for two runs in which each goroutine, and each object, saw
	// the same operations in the same order. Such runs are not distinct.
	Order  uint64
	events int64
	length time.Duration
	points []*seenPoint
	races  []seenRace
}

// A seenPoint is a place where the user's code synchronizes.
type seenPoint struct {
	schedule.Point
	name     string // the same in every trace
	first    time.Duration
	arrivals int
	cases    int // of a select
}

// A seenRace is two goroutines' operations on one object, in the order seen.
type seenRace struct {
	first, second *seenPoint
	skip          int // arrivals at first before the one that raced
	gap           time.Duration
}

// A touch is a recent operation on an object.
type touch struct {
	at      *seenPoint
	g       trace.GoID
	time    time.Duration
	arrival int
}

// touchesKept is how far back an operation looks for others to race with.
const touchesKept = 4

type observer struct {
	*Observation
	byStack    map[schedule.Point]*seenPoint
	byName     map[string]*seenPoint
	raced      map[[2]*seenPoint]bool
	hashes     map[*trace.Stack]uint64
	goroutines map[trace.GoID]*goroutine
	objects    map[trace.ObjectID]*object
}

type goroutine struct {
	history   uint64 // a hash of its operations, and of its parent's before it
	waiting   bool
	selecting *seenPoint
}

type object struct {
	history uint64
	recent  []touch
}

// Observe reads a run.
func Observe(t *trace.Trace) (*Observation, error) {
	o := observer{
		new(Observation), map[schedule.Point]*seenPoint{}, map[string]*seenPoint{}, map[[2]*seenPoint]bool{},
		map[*trace.Stack]uint64{}, map[trace.GoID]*goroutine{}, map[trace.ObjectID]*object{},
	}
	err := t.Each(func(e *trace.Event) bool {
		o.events++
		switch e.Op {
		case trace.OpCensus:
			return !e.Flags.Has(trace.Final)
		case trace.OpFree:
			if e.Object != nil {
				delete(o.objects, e.Object.ID)
			}
		case trace.OpEnd:
			delete(o.goroutines, e.G)
		case trace.OpNew, trace.OpSteer, trace.OpStatus:
		default:
			o.operation(e)
		}
		return true
	})
	return o.Observation, err
}

func entry[K comparable, V any](m map[K]*V, key K) *V {
	if m[key] == nil {
		m[key] = new(V)
	}
	return m[key]
}

func (o *observer) operation(e *trace.Event) {
	g := entry(o.goroutines, e.G)
	var obj *object
	if e.Object != nil {
		obj = entry(o.objects, e.Object.ID)
	}
	if e.Op == trace.OpCase {
		o.touch(e, obj, g.selecting)
		return
	}
	o.addToOrder(e, g, obj)
	op, arrives := pointOp(e)
	// An operation that had to wait arrived with its request.
	if g.waiting && op != trace.OpWake {
		arrives = false
	}
	if e.Op != trace.OpRelease {
		g.waiting = e.Op == trace.OpRequest
	}
	if !arrives {
		return
	}
	p := o.point(schedule.Point{Op: op, Stack: e.Stack}, e.Time)
	if g.selecting = p; p == nil {
		return
	}
	p.arrivals++
	o.length = e.Time
	if e.Flags.Has(trace.Select) {
		p.cases = max(p.cases, 2, int(e.Arg))
	}
	if e.Op != trace.OpGo {
		o.touch(e, obj, p)
	}
}

var hashSeed = maphash.MakeSeed()

// addToOrder adds an operation to the histories of its goroutine and its object.
// Order is a sum, so that it does not depend on how unrelated operations interleave.
func (o *observer) addToOrder(e *trace.Event, g *goroutine, obj *object) {
	if e.Op == trace.OpRequest {
		o.Order += maphash.Comparable(hashSeed, g.history) // waiting is a difference, if not to what follows
		return
	}
	g.history = maphash.Comparable(hashSeed, [...]uint64{g.history, uint64(e.Op), o.hash(e.Stack)})
	o.Order += g.history
	if e.Op == trace.OpGo {
		entry(o.goroutines, trace.GoID(e.Arg)).history = g.history
	} else if obj != nil {
		obj.history = maphash.Comparable(hashSeed, [...]uint64{obj.history, g.history})
		o.Order += obj.history
	}
}

func (o *observer) hash(stack *trace.Stack) uint64 {
	hash, known := o.hashes[stack]
	if !known {
		for f := range stack.Frames() {
			hash = maphash.Comparable(hashSeed, [...]uint64{hash, maphash.String(hashSeed, f.File), uint64(f.Line)})
		}
		o.hashes[stack] = hash
	}
	return hash
}

// pointOp returns the operation of the point that comes before an event, if one does.
func pointOp(e *trace.Event) (trace.Op, bool) {
	switch e.Op {
	case trace.OpGo:
		return trace.OpStart, true
	case trace.OpRequest, trace.OpAcquire, trace.OpTryFail, trace.OpPass, trace.OpSend, trace.OpRecv:
		if e.Object == nil || e.Object.Kind == trace.KindChan {
			return trace.OpRequest, true
		}
		return trace.OpAcquire, true
	case trace.OpWait, trace.OpWake, trace.OpNotify, trace.OpAdd, trace.OpClose:
		return e.Op, true
	}
	return 0, false
}

// point returns what is known of a place, or nil if it is not worth directing a run at.
func (o *observer) point(at schedule.Point, now time.Duration) *seenPoint {
	p, known := o.byStack[at]
	if known {
		return p
	}
	if askedByUser(at.Stack) {
		name := at.String()
		if p = o.byName[name]; p == nil {
			p = &seenPoint{Point: at, name: name, first: now}
			o.byName[name], o.points = p, append(o.points, p)
		}
	}
	o.byStack[at] = p
	return p
}

// askedByUser reports whether the user's code asked for the operation, itself or
// through a package whose work is to coordinate goroutines.
func askedByUser(stack *trace.Stack) bool {
	for f := range stack.Frames() {
		if f.Origin == trace.OriginUser {
			return true
		}
		if f.Origin == trace.OriginStd && !coordinating[packageOf(f)] {
			return false
		}
	}
	return false
}

var coordinating = map[string]bool{"context": true, "io": true, "sql": true}

func packageOf(f trace.Frame) string {
	name, _, _ := strings.Cut(f.ShortFunction(), ".")
	return name
}

// touch notes the races between an operation and the latest ones on its object.
func (o *observer) touch(e *trace.Event, obj *object, p *seenPoint) {
	if obj == nil || p == nil {
		return
	}
	for _, earlier := range obj.recent {
		if key := [2]*seenPoint{earlier.at, p}; earlier.g != e.G && !o.raced[key] {
			o.raced[key] = true
			o.races = append(o.races, seenRace{earlier.at, p, earlier.arrival - 1, e.Time - earlier.time})
		}
	}
	obj.recent = slices.DeleteFunc(obj.recent, func(t touch) bool { return t.at == p && t.g == e.G })
	if len(obj.recent) == touchesKept {
		obj.recent = slices.Delete(obj.recent, 0, 1)
	}
	obj.recent = append(obj.recent, touch{p, e.G, e.Time, p.arrivals})
}
