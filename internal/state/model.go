// Package state follows a trace and keeps the state that its events imply:
// who holds what, who waits for what, and which event let each wait end.
// The detector, the viewer and the exporters all read a trace through it.
//
// It accepts any sequence of events, however senseless, without panicking.
package state

import (
	"time"

	"github.com/syncscope/syncscope/internal/vclock"
	"github.com/syncscope/syncscope/trace"
)

// A Mark is what is remembered of an event. The zero Mark is no event.
type Mark struct {
	Index int64
	Time  time.Duration
	G     *Goroutine
	Stack *trace.Stack
	// Clock is the goroutine's as it came to the event.
	Clock *vclock.Clock
	Flags trace.Flags
	Op    trace.Op
}

// Valid reports whether m marks an event.
func (m Mark) Valid() bool { return m.Op != 0 }

// A Goroutine is the state of one goroutine. Number 0 is the runtime.
type Goroutine struct {
	ID trace.GoID
	// Parent started it, or set the timer that did. It is 0 if unknown.
	Parent trace.GoID
	// Created is the go statement or the setting of the timer, if known.
	Created *trace.Stack
	// Entry is its function: the outermost frame of the user's code that it has
	// been seen in, or else of the standard library.
	Entry *trace.Stack
	// Test is the test that it runs or that it descends from.
	Test string
	// Testing says that it runs Test, which has not ended.
	Testing bool
	// Tested says that it ran a test which has ended.
	Tested bool
	Main   bool
	Ended  bool

	// Held lists its holds on locks, oldest first. Permits have no holder.
	Held []Hold
	// Wait is what it is blocked in, or nil. It is reused for the next wait.
	Wait *Wait
	// Active is the time of its latest operation.
	Active time.Duration
	// FakeSleep says that its latest event is a sleep in a testing/synctest bubble.
	FakeSleep bool
	// Steered says that syncscope is holding it back.
	Steered bool
	// State and Stack are what the latest census found; State is 0 if the
	// goroutine was not in it or has moved since.
	State trace.State
	Stack *trace.Stack
	// InBubble says that the latest census found it in a testing/synctest bubble.
	InBubble bool
	// Clock says which events of other goroutines happen before its next one. It
	// stays nil unless package hb follows the trace.
	Clock *vclock.Clock

	wait  Wait
	birth Mark // the event that started it, until its OpStart
	named int8 // stacks looked at for Entry
}

// A Hold is a lock being held.
type Hold struct {
	Object *Object
	Since  Mark // the OpAcquire
}

// Read reports whether the hold is shared.
func (h Hold) Read() bool { return h.Since.Flags.Has(trace.Read) }

// A Wait is a goroutine being blocked, or an asynchronous request pending.
type Wait struct {
	Since   Mark    // the OpRequest or OpWait
	Object  *Object // nil for a select or a nil channel
	Cases   []Case  // of a select, but for those on nil channels
	Choices int64   // of a select, as its request counts them
	Permits int64
	Rank    int64
	Ref     uint64
	// Lock is the lock given up to wait on a condition.
	Lock *Object
	// Notified is the notification that chose this waiter, if one has.
	Notified Mark

	place link // in the queue of Object
}

// A Case is one way out of a select.
type Case struct {
	Object *Object
	Flags  trace.Flags
	place  *link
}

// An Object is the state of one synchronizer.
type Object struct {
	*trace.Object
	// Holders lists the goroutine of each hold on a lock, oldest first.
	Holders []*Goroutine
	// Waiters are the waits on it, selects included, oldest first.
	Waiters Queue
	// Count is a WaitGroup's counter, a semaphore's permits, or the number of
	// messages sent and not yet received.
	Count int64
	// Sent is the number of messages ever sent on it.
	Sent int64
	// Closed says that a channel is closed or that a Once is done.
	Closed bool
	// HandedOver says that it was once released by a goroutine not holding it.
	HandedOver bool
	// Last is the latest event that could let a waiter go on: a release, a
	// notification, a Done, a close, or the setting of a timer.
	Last Mark

	channel *channel
}

// A Step is an event with its consequences. It is valid until the next event.
type Step struct {
	*trace.Event
	// Mark is the event in a form that can be kept.
	Mark Mark
	// Goroutine and Target are the states of Event.G and Event.Object.
	Goroutine *Goroutine
	Target    *Object
	// Child is the goroutine that an OpGo starts, if its number is known.
	Child *Goroutine
	// Began is the wait that this event begins.
	Began *Wait
	// Ended is the wait that this event ends.
	Ended *Wait
	// Released is the hold that an OpRelease ends; its Object is nil if none.
	Released Hold
	// Woken are the waits that an OpNotify chooses, by the object's order.
	Woken []*Wait
	// Cause is the event that this one waited for, or takes up: the last release
	// before a contended acquire, the notification or last Done before a wake,
	// the send or close before a receive, the receive that made room for a
	// blocked send, the completion of a Once before a pass, the go statement or
	// timer before a start. An unbuffered send that had blocked precedes its
	// receive, so it has no Cause; the OpRecv that follows has Handshake set.
	Cause Mark
	// Handshake says that an OpRecv and its Cause met on an unbuffered channel.
	Handshake bool
}
