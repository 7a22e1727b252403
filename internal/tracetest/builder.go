// Package tracetest builds traces by hand, so that tests of what reads them do
// not depend on the scheduler.
package tracetest

import (
	"time"

	"github.com/syncscope/syncscope/trace"
)

// File is the source file that built stacks name unless told otherwise.
const File = "/src/app/app.go"

// A Builder collects events, a microsecond apart.
type Builder struct {
	Info   trace.Info
	Events []trace.Event
	Main   *G

	stacks  trace.StackSet
	now     time.Duration
	objects trace.ObjectID
	lastG   trace.GoID
}

// New returns a builder of an instrumented trace whose main goroutine has started.
func New() *Builder {
	b := &Builder{lastG: 1, Info: trace.Info{
		Program: "app", Package: "example.com/app", PID: 1, Mode: trace.Instrumented, Start: time.Unix(1_800_000_000, 0),
	}}
	b.Main = &G{ID: 1, b: b, function: "main"}
	b.Main.Emit(trace.Event{Op: trace.OpStart, Flags: trace.Main})
	return b
}

// Trace returns the trace built so far.
func (b *Builder) Trace() *trace.Trace { return trace.New(b.Info, b.Events) }

// Advance lets time pass.
func (b *Builder) Advance(d time.Duration) { b.now += d }

// Emit appends e at the current time.
func (b *Builder) Emit(e trace.Event) {
	b.now += time.Microsecond
	e.Index, e.Time = int64(len(b.Events)), b.now
	b.Events = append(b.Events, e)
}

// Stack returns the stack of the given frames, innermost first.
func (b *Builder) Stack(frames ...trace.Frame) *trace.Stack {
	if len(frames) == 0 {
		return nil
	}
	return b.stacks.Push(b.Stack(frames[1:]...), frames[0])
}

// Declare numbers and declares an object.
func (b *Builder) Declare(o trace.Object) *trace.Object {
	b.objects++
	o.ID = b.objects
	b.Emit(trace.Event{G: b.Main.ID, Op: trace.OpNew, Object: &o, Stack: o.Stack})
	return &o
}

// Object declares an object with only a kind and a name.
func (b *Builder) Object(kind trace.Kind, name string) *trace.Object {
	return b.Declare(trace.Object{Kind: kind, Name: name})
}

// Chan declares a channel.
func (b *Builder) Chan(name string, capacity int64) *trace.Object {
	return b.Declare(trace.Object{Kind: trace.KindChan, Name: name, Capacity: capacity})
}

// A Status is one line of a census.
type Status struct {
	G     *G
	State trace.State
}

// Census records the states of the live goroutines.
func (b *Builder) Census(flags trace.Flags, statuses ...Status) {
	b.Emit(trace.Event{Op: trace.OpCensus, Flags: flags, Arg: int64(len(statuses))})
	for _, s := range statuses {
		s.G.Emit(trace.Event{Op: trace.OpStatus, Arg: int64(s.State)})
	}
}

// A G is a goroutine of the trace being built. Its methods return it, so that
// they chain: g.At(10).Lock(a).At(11).Lock(b).
type G struct {
	ID       trace.GoID
	b        *Builder
	function string
	stack    *trace.Stack
}

// At makes a line of the goroutine's function the place of its next events.
func (g *G) At(line int) *G {
	return g.In(trace.Frame{Function: "example.com/app." + g.function, File: File, Line: line})
}

// In makes the given frames, innermost first, the stack of its next events.
func (g *G) In(frames ...trace.Frame) *G {
	g.stack = g.b.Stack(frames...)
	return g
}

// Emit appends e as an event of g, at its current place.
func (g *G) Emit(e trace.Event) *G {
	e.G, e.Stack = g.ID, g.stack
	g.b.Emit(e)
	return g
}

// Do appends an operation on o.
func (g *G) Do(op trace.Op, o *trace.Object, flags ...trace.Flags) *G {
	e := trace.Event{Op: op, Object: o}
	for _, f := range flags {
		e.Flags |= f
	}
	return g.Emit(e)
}

// Go starts a goroutine that runs the named function.
func (g *G) Go(function string) *G {
	g.b.lastG++
	child := &G{ID: g.b.lastG, b: g.b, function: function}
	g.Emit(trace.Event{Op: trace.OpGo, Arg: int64(child.ID)})
	return child.At(1).Do(trace.OpStart, nil)
}

// Test starts a goroutine that runs the named test.
func (g *G) Test(name string) *G {
	return g.Go(name).Emit(trace.Event{Op: trace.OpTestStart, Text: name})
}

// End ends the goroutine.
func (g *G) End() *G { return g.Do(trace.OpEnd, nil) }

// Lock acquires o.
func (g *G) Lock(o *trace.Object, flags ...trace.Flags) *G { return g.Do(trace.OpAcquire, o, flags...) }

// Unlock releases o.
func (g *G) Unlock(o *trace.Object, flags ...trace.Flags) *G {
	return g.Do(trace.OpRelease, o, flags...)
}

// Block begins to wait for a lock or a channel.
func (g *G) Block(o *trace.Object, flags ...trace.Flags) *G {
	return g.Do(trace.OpRequest, o, flags...)
}

// Add changes a WaitGroup's counter.
func (g *G) Add(o *trace.Object, delta int64) *G {
	return g.Emit(trace.Event{Op: trace.OpAdd, Object: o, Arg: delta})
}

// Wait begins to wait on cond, giving up lock.
func (g *G) Wait(cond, lock *trace.Object) *G { return g.Do(trace.OpWait, cond).Unlock(lock) }

// Wake returns from Wait, with lock.
func (g *G) Wake(cond, lock *trace.Object) *G { return g.Do(trace.OpWake, cond).Lock(lock) }
