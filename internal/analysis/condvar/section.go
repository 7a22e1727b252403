package condvar

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// These bound the work for each event.
const (
	// maxSections allows for a monitor, a lock around it, and a logger's or two inside.
	maxSections = 4
	// maxLockSites and maxWaitSites allow for a type's methods, each with a few callers.
	maxLockSites = 32
	maxWaitSites = 16
)

// A Monitor is a lock whose holders wait for the state that it guards.
type Monitor struct {
	Lock      *state.Object
	LockSites []*LockSite
	WaitSites []*WaitSite
	// Passed is the Lock of the latest section that ended without a Wait.
	Passed state.Mark
	// Proceeded is the round of the waiter that last went on, from ProceededAt.
	Proceeded   Round
	ProceededAt *LockSite
}

// A LockSite is one stack at which a monitor is entered.
type LockSite struct {
	*predicate.Section
	// First is its first entry, and Other the latest by another goroutine.
	First, Other state.Mark
	Entries      int
	// Passed is the latest entry that ended without a Wait.
	Passed state.Mark
	// Notified is the index of the latest entry that a notification spoke for, or 0.
	Notified int64
}

// PassedSilently reports whether no notification followed the latest entry that passed.
func (s *LockSite) PassedSilently() bool { return s.Notified != s.Passed.Index }

// EntryNotBy returns an entry by another goroutine than g, the latest if it can.
func (s *LockSite) EntryNotBy(g *state.Goroutine) state.Mark {
	for _, entry := range []state.Mark{s.Other, s.First} {
		if entry.Valid() && entry.G.ID != g.ID {
			return entry
		}
	}
	return state.Mark{}
}

// A Section is a goroutine's latest critical section on one lock. A Wait on a
// condition does not end it.
type Section struct {
	Lock    *state.Object
	Entered state.Mark
	// Site is nil unless the lock is a monitor's. Arrival counts the earlier entries there.
	Site    *LockSite
	Arrival int
	// Acquired is when it last got the lock, and Left when it ended, or 0.
	Acquired, Left int64

	previous int64        // when it got the lock before that
	notifier *trace.Stack // of the latest notification that spoke for it
}

// SectionOn returns the goroutine's latest section on a lock, or nil.
func (g *Goroutine) SectionOn(lock *state.Object) *Section {
	for i := range g.sections {
		if g.sections[i].Lock == lock {
			return &g.sections[i]
		}
	}
	return nil
}

// LastSection returns the section whose lock it got last, or nil.
func (g *Goroutine) LastSection() (last *Section) {
	for i := range g.sections {
		if last == nil || g.sections[i].Acquired > last.Acquired {
			last = &g.sections[i]
		}
	}
	return last
}

// IsFresh reports whether g is in s, or has not paused since. s may be nil.
func (g *Goroutine) IsFresh(s *Section) bool { return s != nil && (s.Left == 0 || g.Paused < s.Left) }

func (g *Goroutine) newSection(lock *state.Object) *Section {
	if len(g.sections) < maxSections {
		g.sections = append(g.sections, Section{Lock: lock})
		return &g.sections[len(g.sections)-1]
	}
	least := &g.sections[0]
	for i := range g.sections {
		if s := &g.sections[i]; cmp.Or(s.priority()-least.priority(), int(s.Acquired-least.Acquired)) < 0 {
			least = s
		}
	}
	*least = Section{Lock: lock}
	return least
}

// priority keeps open sections for longest, and then those of monitors.
func (s *Section) priority() int {
	switch {
	case s.Left == 0:
		return 2
	case s.Site != nil:
		return 1
	}
	return 0
}

// Follow returns the monitor of a lock of the user's, and makes it one if it is not.
func (ms *Monitors) Follow(lock *state.Object) *Monitor {
	l := ms.locks.Get(lock.ID)
	if l.monitor == nil {
		l.monitor = ms.monitors.Get(lock.ID)
		l.monitor.Lock = lock
	}
	return l.monitor
}

func (ms *Monitors) acquire(step *state.Step, g *Goroutine) {
	if g.firstAcquire = cmp.Or(g.firstAcquire, step.Index); g.willRetake {
		g.Retook, g.willRetake = step.Index, false
	}
	o := step.Target
	if o == nil || !o.Kind.IsLock() || o.Kind == trace.KindOnce {
		return
	}
	lock := ms.locks.Find(o.ID)
	if lock == nil {
		if !stacks.ByUser(step.Stack) {
			return
		}
		lock = ms.locks.Get(o.ID)
	}
	lock.Entered, g.Locked = step.Mark, step.Index
	s := g.SectionOn(o)
	if s == nil {
		s = g.newSection(o)
	}
	s.Acquired, s.previous, s.Left = step.Index, s.Acquired, 0
	if w := g.Waiter; w != nil && w.Monitor.Lock == o && ms.reenter(step, g, w) {
		return
	}
	s.Entered, s.Site, s.notifier = step.Mark, nil, nil
	if lock.monitor != nil {
		ms.assignSite(lock.monitor, s)
	}
}

// assignSite counts a section at its site, unless it has one.
func (ms *Monitors) assignSite(m *Monitor, s *Section) {
	if s.Site != nil {
		return
	}
	at := slices.IndexFunc(m.LockSites, func(site *LockSite) bool { return site.First.Stack == s.Entered.Stack })
	if at < 0 {
		if len(m.LockSites) == maxLockSites {
			idlest := slices.MinFunc(m.LockSites, func(a, b *LockSite) int { return cmp.Compare(a.Passed.Index, b.Passed.Index) })
			m.LockSites = slices.DeleteFunc(m.LockSites, func(site *LockSite) bool { return site == idlest })
		}
		at, m.LockSites = len(m.LockSites), append(m.LockSites, &LockSite{Section: ms.pass.Code.Section(s.Entered.Stack), First: s.Entered})
	}
	site := m.LockSites[at]
	if s.Entered.G.ID != site.First.G.ID {
		site.Other = s.Entered
	}
	s.Site, s.Arrival = site, site.Entries
	site.Entries++
}

func (ms *Monitors) release(step *state.Step, g *Goroutine) {
	s := g.SectionOn(step.Target)
	if s == nil || s.Left != 0 {
		return
	}
	if wait := step.Goroutine.Wait; wait != nil && wait.Lock == step.Target {
		if stacks.ByUser(wait.Since.Stack) {
			ms.waitOnCond(g, s, wait)
		}
		return
	}
	s.Left = step.Index
	m := ms.monitors.Find(step.Target.ID)
	if m == nil {
		return
	}
	ms.assignSite(m, s)
	if w := g.Waiter; w != nil && w.Monitor == m && w.phase == retaken {
		if ms.proceed(g, w, s); w.Cond != nil {
			return
		}
	}
	m.Passed, s.Site.Passed = s.Entered, s.Entered
	for _, observe := range ms.onPass {
		observe(m, s)
	}
}
