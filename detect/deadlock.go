package detect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// deadlocks reports goroutines that wait for one another when the program ends.
// Knots with no lock in them are left for leaks to report, since another
// analyzer may know better why a message or a notification never came.
type deadlocks struct{ *pass }

func newDeadlocks(p *pass) analyzer { return deadlocks{p} }

func (deadlocks) ops() []trace.Op  { return nil }
func (deadlocks) step(*state.Step) {}

func (a deadlocks) finish() error {
	s := takeStandstill(a.state, &a.trace.Info, a.result.Events-1, a.state.Over && !a.trace.Info.MissingEnd)
	a.still = s
	if !s.worthInvestigating() {
		return nil
	}
	if err := s.investigate(a.trace); err != nil {
		return err
	}
	a.reportKnots(func(k *knot) bool { return k.held })
	return nil
}

// worthInvestigating reports whether a finding could depend on the past.
func (s *standstill) worthInvestigating() bool {
	return slices.ContainsFunc(s.parties, func(p *party) bool {
		return p.blocked && !p.inTesting() && !p.parked && (p.doomed && forUser(p.at.Stack) || p.wantsLock() || p.wantsToken() || p.sendsOnly() || s.hung)
	})
}

// wantsToken reports whether p may be waiting for a semaphore or a channel that serves as one.
func (p *party) wantsToken() bool {
	return p.blocked && slices.ContainsFunc(p.awaits, func(a awaited) bool {
		return a.object.Kind == trace.KindSemaphore || a.send && a.object.Capacity > 0
	})
}

func (p *pass) reportKnots(chosen func(*knot) bool) {
	knots := slices.DeleteFunc(slices.Clone(p.still.knots), func(k *knot) bool { return k.cycle[0].told || !chosen(k) })
	for _, k := range knots {
		for _, member := range k.members {
			member.told = true
		}
	}
	followers := p.still.followers()
	for _, k := range knots {
		others := slices.Concat(k.members, followers(k.members))
		for _, other := range others {
			p.explained[other.ID] = true
		}
		if id := k.id(); !p.recur(id, Error) {
			p.report(p.describeKnot(id, k, others))
		}
	}
}

func (k *knot) id() string {
	var parts []string
	for i, p := range k.cycle {
		if hold := k.needs[(i+len(k.needs)-1)%len(k.needs)].hold; hold.Valid() {
			parts = append(parts, nestedID(hold.Stack, p.at.Stack))
		} else {
			parts = append(parts, p.waitID())
		}
	}
	return finding.ID(Deadlock, parts...)
}

// waitID is the part of an ID that stands for the wait of p.
func (p *party) waitID() string { return p.verb() + " " + functionOfFrame(p.at.Stack.Site()) }

// verb says what a blocked goroutine does to the object of its wait.
func (p *party) verb() string {
	switch {
	case !p.recorded:
		return "is blocked"
	case p.at.Flags.Has(trace.Select) && p.at.Op == trace.OpRequest:
		return "selects on"
	case p.at.Op == trace.OpWait:
		return "waits on"
	case p.at.Flags.Has(trace.Send):
		return "sends on"
	case len(p.awaits) == 0 || p.awaits[0].object.Kind == trace.KindChan || p.awaits[0].object.Kind == trace.KindQueue:
		return "receives from"
	}
	return wantRole(p.at)
}

// waitSite describes the wait of g, on the given object if it has a choice.
func (p *pass) waitSite(g *party, o *state.Object) Site {
	if o == nil && len(g.awaits) > 0 {
		o = g.awaits[0].object
	}
	if o != nil {
		return p.placed(g.verb(), g.at, o.Object)
	}
	s := p.placed(g.verb(), g.at, nil)
	switch {
	case g.parked:
		s.Role, s.Object = "selects on", "nothing"
	case g.recorded:
		s.Object = "a nil channel"
	}
	return s
}

// maxBystanders bounds the sites of a finding for goroutines stuck behind its cause.
const maxBystanders = 8

// withBystanders adds a site for each other line where one of the goroutines is stuck.
func (p *pass) withBystanders(sites []Site, others []*party) []Site {
	lines := map[sourceLine]bool{}
	for _, s := range sites {
		lines[sourceLine{s.File, s.Line}] = true
	}
	limit := len(sites) + maxBystanders
	for _, g := range others {
		if line := lineOfFrame(g.at.Stack.Site()); !lines[line] && len(sites) < limit && forUser(g.at.Stack) && !g.inTesting() {
			lines[line], sites = true, append(sites, p.waitSite(g, nil))
		}
	}
	return sites
}

func testOfParties(parties []*party) string {
	for _, p := range parties {
		if p.Test != "" {
			return p.Test
		}
	}
	return ""
}

func (p *pass) describeKnot(id string, k *knot, others []*party) Finding {
	f := Finding{ID: id, Kind: Deadlock, Evidence: Observed, Severity: Error, Test: cmp.Or(testOfParties(k.cycle), testOfParties(others))}
	var holds, waits []Site
	for i, g := range k.cycle {
		n := k.needs[i]
		waits = append(waits, p.waitSite(g, n.object))
		if n.hold.Valid() {
			holds = append(holds, p.placed(holdRole(n.hold), n.hold, n.object.Object))
		}
	}
	f.Message, f.Detail, f.Fix = explainKnot(k, holds, waits)
	byEvent := func(a, b Site) int { return cmp.Compare(a.Event, b.Event) }
	f.Sites = p.withBystanders(slices.SortedStableFunc(slices.Values(slices.Concat(holds, waits)), byEvent), others)
	if more := len(others) - len(k.cycle); more == 1 {
		f.Detail += " One more goroutine is stuck behind it."
	} else if more > 1 {
		f.Detail += fmt.Sprintf(" %d more goroutines are stuck behind it.", more)
	}
	return f
}

func explainKnot(k *knot, holds, waits []Site) (message, detail, fix string) {
	var names []string
	for _, s := range waits {
		if s.Object != "" {
			names = append(names, s.Object)
		}
	}
	names = distinct(names)
	// unlocked is a member that waits for something that nobody holds.
	unlocked := slices.IndexFunc(k.needs, func(n need) bool { return n.strength != byLock && !n.hold.Valid() })
	switch first := k.cycle[0]; {
	case len(k.cycle) == 1 && !k.held:
		return "a goroutine waits on " + names[0] + ", which counts that goroutine itself",
			"Its own Done can only come after the wait.", "wait from a goroutine that the WaitGroup does not count"
	case len(k.cycle) == 1 && k.needs[0].hold.Flags.Has(trace.Read):
		return names[0] + " is locked by a goroutine that holds it for reading",
			"A read lock cannot be upgraded: Lock waits for every reader, the caller included.",
			"release the read lock first and check again, or take the write lock from the start"
	case len(k.cycle) == 1 && first.awaits[0].object.Kind == trace.KindOnce:
		return names[0] + " is called from inside its own function",
			"Do waits for the first call to return, and this is that call.", "move the inner call out of the function given to Do"
	case len(k.cycle) == 1 && !first.awaits[0].object.Kind.IsLock():
		return "a goroutine waits on " + names[0] + ", which it has used up itself",
			"Its own earlier operation took the last room or token, and nobody else gives any back.",
			"give the first token back before taking another, or allow for more of them"
	case len(k.cycle) == 1:
		return names[0] + " is locked again by the goroutine that holds it",
			"Locks are not reentrant, so the goroutine waits for itself. Either it calls out with the lock held, or an earlier path forgot to unlock.",
			"unlock on every path and before calling out, or have the inner function assume that the lock is held; synch.ReentrantLock allows nesting"
	case k.held && unlocked >= 0:
		holder := waits[unlocked]
		lock := holds[max(0, slices.IndexFunc(holds, func(s Site) bool { return s.Goroutine == holder.Goroutine }))]
		return fmt.Sprintf("%s is held across a wait on %s, and those who could end the wait need it", lock.Object, cmp.Or(holder.Object, "a channel")),
			"The wait does not give up the lock, so the goroutines that it depends on never get past that lock.",
			"release the lock before waiting"
	case k.held && len(k.cycle) == 2 && len(holds) == 1:
		return names[0] + " is read-locked twice by one goroutine, and a writer came between",
			"A waiting writer holds back new readers. It waits for the first RLock, and the second waits for it.",
			"take the read lock once, and have the inner function assume that it is held"
	case k.held:
		return fmt.Sprintf("%d goroutines wait for one another on %s", len(k.cycle), listOf(names)),
			"Each holds what the next one wants.", "take the locks in one order everywhere, or release one before taking the next"
	}
	return fmt.Sprintf("%d goroutines wait for one another on %s", len(k.cycle), listOf(names)),
		"Each is blocked until another of them acts, and nobody else can.",
		"break the circle: close or drain the channel before waiting, or give one side a way out, such as a select with a context"
}
