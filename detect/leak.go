package detect

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// leaks reports the blocked goroutines that no other finding accounts for. A
// chain of them is one finding, about the goroutine at its head.
type leaks struct{ *pass }

func newLeaks(p *pass) analyzer { return leaks{p} }

func (leaks) ops() []trace.Op  { return nil }
func (leaks) step(*state.Step) {}

func (a leaks) finish() error {
	s := a.still
	followers := s.followers()
	followers(slices.DeleteFunc(slices.Clone(s.parties), func(p *party) bool { return !a.explained[p.ID] }))
	a.reportKnots(func(k *knot) bool { return !k.isJoinOnSleeper() })
	for _, k := range s.knots {
		if at := slices.IndexFunc(k.cycle, (*party).onCondition); at >= 0 && !k.cycle[at].told {
			a.tell(k.cycle[at], followers(k.cycle[at:at+1]))
		}
	}
	// Heads of chains go first, proved ones before the others; then whatever is left.
	for _, first := range []func(*party) bool{
		func(p *party) bool { return p.doomed && p.heads() },
		func(p *party) bool { return p.heads() },
		func(p *party) bool { return p.doomed },
		func(*party) bool { return true },
	} {
		for _, p := range s.parties {
			if p.blocked && !p.told && !p.inTesting() && first(p) {
				a.tell(p, followers([]*party{p}))
			}
		}
	}
	if (s.hung || s.allAsleep && slices.ContainsFunc(s.parties, (*party).isBlocked)) &&
		!slices.ContainsFunc(a.result.Findings, func(f Finding) bool { return f.Severity == Error && f.Evidence == Observed }) {
		a.tellHang()
	}
	return nil
}

func (p *party) isBlocked() bool { return p.blocked }

func (p *party) onCondition() bool {
	return len(p.awaits) == 1 && p.awaits[0].object.Kind == trace.KindCond
}

// isJoinOnSleeper reports whether the knot is only a test waiting for a goroutine
// that sleeps on a condition. That the test once notified it makes no deadlock.
func (k *knot) isJoinOnSleeper() bool {
	return len(k.cycle) == 2 && k.cycle[0].onCondition() != k.cycle[1].onCondition() &&
		slices.ContainsFunc(k.cycle, func(p *party) bool { return !p.onCondition() && (p.Testing || p.Main) })
}

// heads reports whether p is not waiting for another blocked goroutine.
func (p *party) heads() bool {
	return !slices.ContainsFunc(p.needs, func(n need) bool {
		return n.on != nil && n.on != p && n.on.blocked && !n.on.inTesting() && (n.strength != byGuess || p.Testing || p.Main)
	})
}

// severity says how much it matters that p is blocked, or "" if it does not.
func (s *standstill) severity(p *party) Severity {
	onNil := p.recorded && len(p.awaits) == 0 && !p.parked
	switch {
	case p.inTesting():
	case s.hung && p.Testing && (p.doomed || p.parked || s.followsDoomed(p)):
		return Error
	case p.parked && (!p.Main || !s.stalled):
	case !forUser(p.at.Stack) && (!p.doomed || !forUser(p.needsHold().Stack)):
		if p.State == trace.StateForever && forUser(p.Created) {
			return Note
		}
	case s.stalled && !p.Main && p.State != trace.StateForever && !p.wantsLock() && !onNil:
		// It only has nothing to do because the program is stuck.
	case p.doomed || onNil || s.stranded(p):
		return Error
	case s.over && p.recorded && !p.Main:
		return Warning
	}
	return ""
}

// stranded reports whether p is left with its one message after the channel's maker
// and all its receivers have gone. The collector misses that where something
// still points to the channel. Unlike a receiver or a generator, it is not just idle.
func (s *standstill) stranded(p *party) bool {
	if !s.over || s.dropIn || s.history == nil || !p.sendsOnly() {
		return false
	}
	d := s.history.objects[p.awaits[0].object.ID]
	_, sentBefore := d.delivered[p.ID]
	return d.made.Valid() && s.byID[d.made.G.ID] == nil && len(d.served[1]) == 0 && !sentBefore &&
		!slices.ContainsFunc(s.active, func(other *party) bool { return other.Test == p.Test }) && len(s.timers) == 0
}

// sendsOnly reports whether p is blocked in a plain send of the user's.
func (p *party) sendsOnly() bool {
	return p.blocked && len(p.awaits) == 1 && p.awaits[0].send && !p.at.Flags.Has(trace.Select) && byUser(p.at.Stack)
}

// followsDoomed reports whether p waits for a goroutine that is stuck for ever.
func (s *standstill) followsDoomed(p *party) bool {
	return slices.ContainsFunc(p.needs, func(n need) bool { return n.on != nil && n.on.doomed })
}

// needsHold returns a hold that p waits for, an abandoned one if there is any.
func (p *party) needsHold() (hold state.Mark) {
	for _, n := range p.needs {
		if n.hold.Valid() && (!hold.Valid() || n.on == nil) {
			hold = n.hold
		}
	}
	return hold
}

func (a leaks) tell(head *party, behind []*party) {
	var severity Severity
	chain := append([]*party{head}, behind...)
	for _, level := range []Severity{Error, Warning, Note} {
		if at := slices.IndexFunc(chain, func(p *party) bool { return a.still.severity(p) == level }); at >= 0 {
			// The head is the cause, but one with none of the user's code explains little.
			if severity = level; !forUser(head.at.Stack) {
				chain[0], chain[at] = chain[at], chain[0]
			}
			break
		}
	}
	if severity == "" {
		return
	}
	if id := chain[0].leakID(); !a.recur(id, severity) {
		a.report(a.describe(id, severity, chain[0], chain[1:]))
	}
}

func (p *party) leakID() string {
	cause := ""
	if hold := p.needsHold(); hold.Valid() {
		return finding.ID(Leak, "behind "+functionOfFrame(hold.Stack.Site())) // whoever it stops
	} else if !forUser(p.at.Stack) {
		cause = functionOfFrame(p.Created.Site())
	} else if !p.Testing {
		cause = functionOfFrame(p.Entry)
	}
	return finding.ID(Leak, p.waitID()+" after "+cause)
}

// tellHang reports where the tests stood, when nothing else explains a hang.
func (a leaks) tellHang() {
	for _, pick := range []func(*party) bool{
		func(p *party) bool { return p.blocked && !p.inTesting() && (p.Testing || p.Main) },
		func(p *party) bool { return p.blocked && !p.inTesting() && p.doomed },
		func(p *party) bool { return p.Testing && !p.inTesting() },
		func(p *party) bool { return p.Testing || p.Main },
		func(*party) bool { return true },
	} {
		if at := slices.IndexFunc(a.still.parties, pick); at >= 0 {
			p := a.still.parties[at]
			others := slices.DeleteFunc(slices.Clone(a.still.parties), func(g *party) bool { return g == p || !g.blocked || g.Test != p.Test })
			a.report(a.describe(p.leakID(), Error, p, others))
			return
		}
	}
}

func (a leaks) describe(id string, severity Severity, p *party, behind []*party) Finding {
	f := Finding{ID: id, Kind: Leak, Evidence: Observed, Severity: severity, Test: cmp.Or(p.Test, testOfParties(behind))}
	wait := a.waitSite(p, nil)
	who := "a goroutine"
	switch {
	case p.Testing:
		who = "the test"
	case p.Main:
		who = "the main goroutine"
	case forUser(p.Created) && !byTesting(p.Created):
		start := state.Mark{Index: p.birth[0].at, G: &state.Goroutine{ID: p.Parent}, Stack: p.Created, Op: trace.OpGo}
		if start.Index > 0 && p.Parent != 0 {
			start.Time = p.bornAt
			f.Sites = append(f.Sites, a.site("starts it", start, nil))
		}
	}
	what := who + " " + wait.Role
	if wait.Object != "" {
		what += " " + wait.Object
	}
	f.Message, f.Detail = what+" for ever", "Nothing that is left can end the wait."
	if severity == Warning {
		f.Message, f.Detail = what+" still, as the program ends", "It may only be idle, or it may never go on."
	}
	a.explain(&f, p)
	f.Sites = append(f.Sites, wait)
	slices.SortStableFunc(f.Sites, func(a, b Site) int { return cmp.Compare(a.Event, b.Event) })
	f.Sites = a.withBystanders(f.Sites, behind)
	return f
}

// explain adds what is known of the cause, and the cure.
func (a leaks) explain(f *Finding, p *party) {
	switch {
	case p.parked:
		f.Fix = "release what others wait for before the empty select"
		return
	case !p.recorded:
		f.Fix = "give the wait a way out, such as a select with a context"
		return
	case len(p.awaits) == 0:
		f.Detail, f.Fix = "An operation on a nil channel blocks for ever.", "make the channel before it is used"
		return
	}
	on := p.awaits[0]
	if hold := p.needsHold(); hold.Valid() {
		f.Sites = append(f.Sites, a.placed(holdRole(hold), hold, on.object.Object))
		if slices.ContainsFunc(p.needs, func(n need) bool { return n.on == nil }) {
			f.Detail = "The goroutine that holds the lock has finished without releasing it."
		}
	} else if a.still.history != nil && a.still.history.objects[on.object.ID] != nil {
		if last := a.still.history.objects[on.object.ID].departed[sideOf(on.send)]; last.Valid() && forUser(last.Stack) && last.Op != trace.OpGo {
			f.Sites = append(f.Sites, a.placed("last uses", last, on.object.Object))
			f.Detail += " The goroutine that was last at the other end has finished."
		}
	}
	switch kind := on.object.Kind; {
	case kind.IsLock():
		f.Fix = "unlock on every path, best with defer"
	case kind == trace.KindWaitGroup:
		f.Fix = "call Done on every path, once for each Add; WaitGroup.Go does both"
	case kind == trace.KindCond:
		f.Fix = "on shutdown set a flag that the waiter checks, and call Broadcast"
	case kind != trace.KindChan:
		f.Fix = "release it on every path, or wait with a context that is cancelled on shutdown"
	case on.send:
		f.Fix = "give the channel room for every send, or send in a select with a way out, such as a context"
	default:
		f.Fix = "close the channel when there is no more to send, or receive in a select with a way out, such as a context"
	}
}
