package explain

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// isHung reports whether the dump shows that some of the goroutines are in a
// wait that should have ended. A long wait on a channel is no such sign: an idle
// worker's is long too.
func (a *analysis) isHung(stuck []*goroutine) bool {
	return slices.ContainsFunc(stuck, func(g *goroutine) bool {
		inCharge := g.isTest() || g.ID == 1
		switch {
		case a.isLeaked(g), g.wantsLock() && a.isOld(g):
			return true
		case a.dump.Trigger == dump.TestTimeout:
			return g.isTest()
		}
		return a.dump.Trigger == dump.AllAsleep && (inCharge || g.Bubble != 0) || a.quiet && a.dump.Trigger.Fatal() && inCharge
	})
}

// rank gives the causes their severities, and puts the likeliest first.
func (a *analysis) ranked(causes []*cause) []*cause {
	for _, c := range causes {
		for _, g := range c.stuck {
			if c.weight += g.weight; g.kind.blocked() {
				c.waited = max(c.waited, g.Waited)
			}
			if c.test == nil && g.isTest() {
				c.test = g
			}
		}
		c.severity = a.severityOf(c)
	}
	// That a test had not finished is worth a warning only if nothing better is known.
	if slices.ContainsFunc(causes, func(c *cause) bool { return c.sort < channelCycle && c.severity != finding.Note }) {
		for _, c := range causes {
			if c.sort == slowTest {
				c.severity = finding.Note
			}
		}
	}
	slices.SortStableFunc(causes, func(x, y *cause) int {
		return cmp.Or(finding.Compare(x.severity, y.severity), cmp.Compare(x.sort, y.sort), compareBools(y.test != nil, x.test != nil),
			compareBools(y.certain, x.certain), compareBools(y.head.isOneOff(), x.head.isOneOff()),
			cmp.Compare(y.waited, x.waited), cmp.Compare(y.weight, x.weight))
	})
	return causes
}

func (a *analysis) severityOf(c *cause) finding.Severity {
	hung := a.isHung(c.stuck)
	switch {
	case c.sort == lockCycle && (c.certain || c.closed && a.isProved(c, hung)), c.sort == channelCycle && (c.certain || hung && c.closed && a.isProved(c, true)):
		return finding.Error
	case hung, c.sort == lockCycle && (!a.moving || !c.head.wantsPlace()), a.isSuspect(c):
		return finding.Warning
	}
	return finding.Note
}

// isProved reports whether a closed cycle with doubtful links is a deadlock. The
// doubt is whether something that the analysis missed will end one of its waits.
func (a *analysis) isProved(c *cause, hung bool) bool {
	for _, l := range c.links {
		switch {
		case l.certain:
		case l.hold != nil && l.hold.sort == guessed, l.hold == nil && l.counterpart == nil:
			return false
		case hung:
		case a.dump.Profile && len(c.links) == 1, !a.dump.Whole():
			return false // a profile does not tell a waiter from one that has been woken
		case l.hold != nil && l.hold.Object != nil && l.hold.Class.Semaphore:
			return false // its size is not known
		case l.hold != nil && !l.hold.Certain && !l.isOwnHold(), l.hold != nil && len(c.links) == 1 && a.moving:
			return false
		case l.hold == nil && !a.accountsForAll(l.waiter):
			return false
		}
	}
	return true
}

// accountsForAll reports whether every operation that could end g's wait lies
// ahead of some goroutine in the dump. If one does not, a goroutine that has yet
// to start may come to it. So may one that a goroutine which can act will start.
func (a *analysis) accountsForAll(g *goroutine) bool {
	if g.accounted == nil {
		g.accounted = new(a.reachesAll(g.cases))
	}
	return *g.accounted
}

func (a *analysis) reachesAll(cases []program.Case) bool {
	for _, c := range cases {
		reach := a.program.Reach(c.Class, c.Verb)
		reached := map[int]bool{}
		for _, s := range a.shapes {
			for _, ahead := range s.stack.Ahead(reach) {
				if reached[ahead.Counterpart] = true; ahead.Spawns && a.canAct(s.members[0]) {
					return false
				}
			}
		}
		if reach.Partial || len(reached) < len(reach.Counterparts) {
			return false
		}
	}
	return true
}

// isSuspect reports whether a cause deserves a warning with no sign of a hang.
// What is left is as likely normal as not: a busy lock, or an idle worker.
func (a *analysis) isSuspect(c *cause) bool {
	g := c.head
	// A profile shows a goroutine that has been woken as it does one that still waits.
	settled := !a.dump.Profile || !a.moving
	switch c.sort {
	case unheldLock:
		if leaks := a.leaks(g); g.byUser() && len(leaks) > 0 && leaks[0].Early {
			return true
		}
		return g.site().Origin == trace.OriginUser && !g.wantsPlace() && (!a.moving || a.dump.Trigger.Fatal())
	case heldLock:
		// A place in a semaphore is meant to be held across a wait.
		first := c.links[0]
		inUserCode := siteOf(first.hold.Frames).Origin == trace.OriginUser && first.waiter.byUser()
		return inUserCode && g.kind != running && g.kind != onChannel && !first.waiter.wantsPlace()
	case channelCycle:
		return settled && (len(c.links) == 1 || slices.ContainsFunc(c.links, func(l link) bool { return l.waiter.isOneOff() }))
	}
	if g.kind == never {
		return g.ID != 1 && g.state != "select (no cases)"
	}
	if a.isPilingUp(g.shape) {
		return true
	}
	unreachable := func(c program.Case) bool { return !c.Class.Open && (g.isOneOff() || c.Class.IsLocal()) }
	return settled && len(g.cases) > 0 && a.dump.Whole() && !slices.ContainsFunc(g.cases, func(c program.Case) bool { return !unreachable(c) })
}

// leaks returns the returns that may have left the lock held that g waits for.
func (a *analysis) leaks(g *goroutine) []program.Leak {
	if wanted := g.wanted(); wanted != nil {
		return a.program.Leaks(wanted.Class)
	}
	return nil
}
