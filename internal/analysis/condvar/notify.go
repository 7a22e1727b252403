package condvar

import (
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Notification is a Signal or a Broadcast. It is valid only during the call
// that it is passed to.
type Notification struct {
	*state.Step
	// Monitor is nil until the user's code has waited on the condition.
	Monitor *Monitor
	// Section is the notifier's latest one that keeps the waiters out, or nil.
	Section *Section
	// Covered says that it comes in that section or straight after it, and Credited
	// that it speaks for that section: it is covered, or is the first since.
	Covered, Credited bool
	// Repeated says that the same call has spoken for that section before.
	Repeated bool
	// Chosen is the last of the waiters that it wakes, or nil.
	Chosen *Waiter
}

// Call names the method that made a notification, and Role says what it does.
func Call(notify state.Mark) (call, role string) {
	if notify.Flags.Has(trace.All) {
		return "Broadcast", "broadcasts on"
	}
	return "Signal", "signals"
}

// WaiterIn returns the waiter that is blocked in wait, or nil.
func (ms *Monitors) WaiterIn(wait *state.Wait) *Waiter {
	if g := ms.goroutines.Find(wait.Since.G.ID); g != nil && g.Waiter.IsAsleepIn(wait) {
		return g.Waiter
	}
	return nil
}

func (ms *Monitors) notify(step *state.Step, g *Goroutine) {
	if step.Target == nil || step.Target.Kind != trace.KindCond {
		return
	}
	// Where the lock is handed to the waiter, the notifier gets it back afterwards.
	g.willRetake = g.willRetake || step.Target.Traits&trace.Handoff != 0 && len(step.Woken) > 0
	n := Notification{Step: step}
	if c := ms.conds.Find(step.Target.ID); c != nil {
		n.Monitor = c.monitor
		// One reader does not keep another out.
		if s := g.SectionOn(c.monitor.Lock); s != nil && (!c.shared || !s.Entered.Flags.Has(trace.Read)) {
			n.credit(g, s)
		}
		n.notePassingOn(g)
	}
	for _, wait := range step.Woken {
		if w := ms.WaiterIn(wait); w != nil {
			w.Notified, w.Exposed, n.Chosen = step.Mark, step.Index, w
			if n.Credited {
				w.Notifier, w.Exposed = n.Section.Site, max(n.Section.Acquired, w.Wait.Index)
			}
		}
	}
	for _, observe := range ms.onNotify {
		observe(n)
	}
}

func (n *Notification) credit(g *Goroutine, s *Section) {
	// After the Unlock, a section speaks for the notifications of one call only.
	first := s.notifier == nil
	sameCall := first || n.Stack != nil && s.notifier.Site().Caller == n.Stack.Site().Caller
	n.Section, n.Covered = s, s.Left == 0 || g.IsFresh(s) && sameCall
	if n.Credited = n.Covered || first; !n.Credited {
		return
	}
	if n.Repeated, s.notifier = !first && s.notifier == n.Stack, n.Stack; s.Site != nil {
		s.Site.Notified = s.Entered.Index
	}
}

func (n *Notification) notePassingOn(g *Goroutine) {
	if w := g.Waiter; w != nil && w.Cond == n.Target {
		w.PassesOn = true
	} else if s := n.Section; s != nil && s.Acquired > s.Entered.Index { // it waited in that section
		for _, site := range n.Monitor.WaitSites {
			site.PassesOn = site.PassesOn || site.Cond == n.Target && site.Entry == s.Site
		}
	}
}
