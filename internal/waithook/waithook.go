// Package waithook tells an exporter of each wait in package synch together
// with the waiter's context, which a trace does not hold.
package waithook

import (
	"context"
	"sync/atomic"
	"time"
)

// A Wait is a call that blocked and has just ended.
type Wait struct {
	// Type and Name are the synchronizer's, as in trace.Object.
	Type, Name string
	Start      time.Time
	// Err is why the wait ended with nothing granted, if it did.
	Err error
}

// A Func is called by the waiting goroutine after the wait, with no internal
// lock held. A call that takes no context passes context.Background.
type Func = func(ctx context.Context, w Wait)

// Linked says that package synch is part of the program. That sets it as it is initialized.
var Linked bool

var hook atomic.Pointer[Func]

// Set makes f the hook. Nil removes it.
func Set(f Func) {
	if f == nil {
		hook.Store(nil)
		return
	}
	hook.Store(&f)
}

// A Timer times one wait. The zero Timer reports nothing.
type Timer struct {
	hook  *Func
	start time.Time
}

// Begin starts timing a wait. With no hook set it does not read the clock.
func Begin() Timer {
	if f := hook.Load(); f != nil {
		return Timer{f, time.Now()}
	}
	return Timer{}
}

// End reports the wait to the hook that was set when it began.
func (t Timer) End(ctx context.Context, typ, name string, err error) {
	if t.hook != nil {
		(*t.hook)(ctx, Wait{Type: typ, Name: name, Start: t.start, Err: err})
	}
}
