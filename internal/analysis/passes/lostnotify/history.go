package lostnotify

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	// maxNotifySites allows for a type's methods, each with a few callers.
	maxNotifySites = 16
	// crowd is the fewest waiters among which a Signal can choose wrongly: one that
	// notifies, and two that differ.
	crowd = 3
)

// A history is what is kept of one condition's notifications.
type history struct {
	cond *state.Object
	// monitor is nil until the user's code has waited on it.
	monitor *condvar.Monitor
	// last is the latest notification, and unheard the latest that woke nobody.
	last       notification
	unheard    state.Mark
	broadcasts bool
	sites      []*notifySite
	// signal is the latest Signal that woke one waiter and left others asleep.
	signal choice
	// waiters has the first goroutines that waited, up to a crowd.
	waiters []trace.GoID
}

type notification struct {
	state.Mark
	// after is the lock that the notifier had just had, if any.
	after *state.Object
}

// A choice is a Signal's picking one of several waiters.
type choice struct {
	condvar.Round
	site *condvar.WaitSite
	// settled says that the chosen waiter has run, and proceeded that it went on.
	settled, proceeded, overtaken bool
}

// A notifySite is one stack at which a condition is notified.
type notifySite struct {
	first, last state.Mark
	count       int
	// section is the one that the latest notification spoke for. Its Site is nil if none.
	section condvar.Section
	// repeats says that it has notified twice for one section, and futile that a
	// goroutine that it woke had to wait again.
	repeats, futile bool

	// unprotected is a round that it ended without the lock's protection.
	unprotected struct {
		condvar.Round
		site *condvar.WaitSite
		// neverLocked says that the notifier had not taken the lock at all.
		neverLocked, proceeded bool
	}
	// chosen and passedOver are unlike waiters between which a Signal chose.
	chosen, passedOver condvar.Round
}

func (c *checker) history(cond *state.Object) *history {
	h := c.conds.Get(cond.ID)
	h.cond = cond
	return h
}

func (h *history) siteAt(stack *trace.Stack) *notifySite {
	if at := slices.IndexFunc(h.sites, func(n *notifySite) bool { return n.first.Stack == stack }); at >= 0 {
		return h.sites[at]
	}
	return nil
}

// joined takes a goroutine's beginning to wait.
func (c *checker) joined(w *condvar.Waiter) {
	if w.Cond == nil {
		return
	}
	h, g := c.history(w.Cond), w.Wait.G
	if h.monitor = w.Monitor; w.Tested < h.last.Index && h.last.Index < w.Wait.Index && h.last.G != g {
		c.goroutines.Get(g.ID).missed = h.last
	}
	if len(h.waiters) < crowd && !slices.Contains(h.waiters, g.ID) {
		h.waiters = append(h.waiters, g.ID)
	}
}

// settled takes what a woken waiter did.
func (c *checker) settled(w *condvar.Waiter, proceeded bool) {
	if w.Cond == nil || !w.Notified.Valid() {
		return
	}
	h := c.history(w.Cond)
	if h.signal.Notified.Index == w.Notified.Index {
		h.signal = choice{w.Round, w.WaitSite, true, proceeded, w.Overtaken}
	}
	if site := h.siteAt(w.Notified.Stack); site != nil {
		site.futile = site.futile || !proceeded
		site.unprotected.proceeded = site.unprotected.proceeded || proceeded && site.unprotected.Notified.Index == w.Notified.Index
	}
}

func (c *checker) notified(n condvar.Notification) {
	for _, wait := range n.Woken {
		if w := c.monitors.WaiterIn(wait); w != nil && c.mayBeRescued(w.Wait) {
			c.examineRescue(w)
		}
	}
	h, g := c.history(n.Target), c.monitors.Goroutine(n.G)
	h.last, h.broadcasts = notification{Mark: n.Mark}, h.broadcasts || n.Flags.Has(trace.All)
	if s := g.LastSection(); s != nil && g.Paused < s.Acquired {
		h.last.after = s.Lock
	}
	if len(n.Woken) == 0 {
		h.unheard = n.Mark
	}
	if n.Monitor == nil {
		return
	}
	site := h.siteAt(n.Stack)
	if site == nil {
		if site = (&notifySite{first: n.Mark}); len(h.sites) < maxNotifySites {
			h.sites = append(h.sites, site)
		}
	}
	site.last, site.count, site.repeats, site.section.Site = n.Mark, site.count+1, site.repeats || n.Repeated, nil
	if n.Credited {
		site.section = *n.Section
	}
	if w := n.Chosen; w != nil {
		if u := &site.unprotected; !u.proceeded && c.isUnprotected(n) {
			u.Round, u.site, u.neverLocked = w.Round, w.WaitSite, n.Section == nil
		}
		c.noteChoice(h, site, n)
	}
}

// isUnprotected reports whether the lock could not have kept a notification from
// falling between the chosen waiter's test and its Wait.
func (c *checker) isUnprotected(n condvar.Notification) bool {
	w := n.Chosen
	if n.Covered && (n.Section.Left == 0 || !c.Code.ChangesWithoutLock(n.Stack, w.Code)) {
		return false
	}
	// It may speak for a change that another goroutine made under the lock.
	return !slices.ContainsFunc(w.Monitor.LockSites, func(s *condvar.LockSite) bool {
		return s.Passed.Index > w.Wait.Index && s.PassedSilently() && (!s.Known || w.Code.EnabledBy(s.Writes))
	})
}

// noteChoice notes whom a Signal left asleep.
func (c *checker) noteChoice(h *history, site *notifySite, n condvar.Notification) {
	left := h.cond.Waiters.Last()
	if n.Flags.Has(trace.All) || left == nil || left.Notified.Valid() {
		return
	}
	h.signal = choice{Round: n.Chosen.Round, site: n.Chosen.WaitSite}
	if other := c.monitors.WaiterIn(left); other != nil && !site.chosen.Wait.Valid() && mayDiffer(n.Chosen.WaitSite, other.WaitSite) {
		site.chosen, site.passedOver = n.Chosen.Round, other.Round
	}
}

// mayDiffer reports whether goroutines at two sites may wait for different things.
func mayDiffer(a, b *condvar.WaitSite) bool {
	if !a.Code.Known || !b.Code.Known {
		return !stacks.SameLine(a.First.Wait.Stack, b.First.Wait.Stack)
	}
	return a.Code.PerWaiter || b.Code.PerWaiter || !a.Code.SamePredicate(b.Code)
}
