package signals

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

const (
	waitUnlocked form = "Wait without the lock"
	neverFreed   form = "never released"
	copied       form = "copied"
)

// misuses is what is kept until it is known what came of it.
type misuses struct {
	// orphans are the locks that ended goroutines held, as of their ending.
	orphans map[*state.Object]state.Hold
	// copies are the places that may use a copy, and copyOf the objects that are one.
	copies map[*trace.Stack]*copyUse
	copyOf map[trace.ObjectID]state.Mark
}

// A copyUse is a place that locks a receiver or parameter passed by value.
type copyUse struct {
	variable string
	first    state.Mark
}

var misuseFixes = map[string]string{
	wire.RuleUnlocked:        "pair each Lock with one Unlock on every path; an explicit Unlock before a deferred one is the usual slip",
	wire.RuleNegativeCounter: "call Done once for each Add, and Add first; WaitGroup.Go does both",
	wire.RuleAddDuringWait:   "call Add before the go statement, or use WaitGroup.Go",
	wire.RuleReused:          "let every Wait return before the next Add, or use a new WaitGroup for each round",
	wire.RuleCopied:          "pass and store a pointer to the value that holds it; go vet finds such copies",
	wire.RuleSendOnClosed:    "let only the sender close, after its last send",
	wire.RuleCloseOfClosed:   "close in one place only, or under a sync.Once",
	string(waitUnlocked):     "lock the condition's L before testing the state, and hold it until Wait is called",
}

// misused takes a broken rule that the recorder saw for certain.
func (s *signals) misused(step *state.Step) {
	at, o, rule := step.Mark, step.Target, step.Text
	if w := step.Goroutine.Wait; rule == wire.RuleUnlocked && w != nil && w.Object != nil && w.Object.Kind == trace.KindCond {
		at, o, rule = w.Since, w.Object, string(waitUnlocked)
	}
	if rule == wire.RuleCopied && o != nil {
		if s.misuses.copyOf == nil {
			s.misuses.copyOf = map[trace.ObjectID]state.Mark{}
		}
		s.misuses.copyOf[o.ID] = at
	}
	if o != nil && o.Kind == trace.KindWaitGroup && o.Count < 0 && rule == wire.RuleReused {
		return // the Done that made the counter negative is to blame
	}
	seen := s.sight(formKey{form(rule), at.Stack, nil}, 0)
	if seen == nil {
		return
	}
	moves := append(s.leadUp(o, rule), move{"misuses", at, o})
	seen.word = func() finding.Finding {
		f := s.draft(finding.Misuse, finding.Observed, misuseID(rule, at.Stack), inTraceOrder(moves...)...)
		f.Message = fmt.Sprintf("%s: %s, in %s", s.nameOf(o, at.Stack), rule, stacks.Who(at.Stack))
		f.Fix = misuseFixes[rule]
		survived := (s.State.Over || s.Info.MissingEnd) && !s.inHang(at.G) && !s.failed[at.G.Test]
		switch {
		case rule == wire.RuleCopied && (o == nil || o.Kind != trace.KindCond):
			f.Severity, f.Detail = finding.Warning, "A copy has the state that the original had at that moment, and excludes nobody who uses the original."
		case survived && rule != wire.RuleUnlocked && rule != string(waitUnlocked) && !s.source.Recovers(at.Stack):
			f.Severity, f.Detail = finding.Warning, "The program went on and nothing failed, so this may be on purpose."
		}
		return f
	}
}

func misuseID(rule string, at *trace.Stack) string {
	if rule == wire.RuleCopied {
		rule = string(copied)
	}
	return finding.ID(finding.Misuse, rule, siteFunction(at))
}

// leadUp returns the earlier steps that make the breaking of a rule understood.
func (s *signals) leadUp(o *state.Object, rule string) []move {
	if o == nil {
		return nil
	}
	u := s.subject(o)
	switch {
	case rule == wire.RuleUnlocked:
		return []move{{"last locks", u.entered, o}}
	case rule == wire.RuleSendOnClosed, rule == wire.RuleCloseOfClosed:
		return []move{{"closes", o.Last, o}}
	case u.group == nil:
		return nil
	case rule == wire.RuleNegativeCounter:
		return []move{{"adds to", u.group.add, o}, {"calls Done on", u.group.earlierDone, o}}
	case rule == wire.RuleReused:
		return []move{{"adds to", u.group.add, o}}
	case o.Waiters.Len() > 0:
		return []move{{"waits for", o.Waiters.First().Since, o}}
	}
	return nil
}

// checkHolder takes a Wait's giving up of its lock, which another may hold.
func (s *signals) checkHolder(step *state.Step, w *state.Wait) {
	hold, wait, cond := step.Released, w.Since, w.Object
	if hold.Object == nil || hold.Since.G == wait.G || s.Info.Mode != trace.Instrumented || s.Info.MissingStart ||
		!stacks.ByUser(wait.Stack) || !s.guesses.wants(formKey{waitUnlocked, wait.Stack, hold.Since.Stack}) {
		return
	}
	// A lock may be handed to the goroutine that then waits.
	s.guesses.add(guess{unless: [2]state.Mark{hold.Since, wait}, word: func() finding.Finding {
		f := s.draft(finding.Misuse, finding.Observed, misuseID(string(waitUnlocked), wait.Stack), move{"holds", hold.Since, hold.Object}, move{"waits, without the lock, on", wait, cond})
		f.Message = fmt.Sprintf("%s waits on %s without holding its lock", stacks.Who(wait.Stack), s.nameOf(cond, wait.Stack))
		f.Detail = "Wait unlocks the condition's lock. Another goroutine held it, and lost it in the middle of its critical section."
		f.Fix = misuseFixes[string(waitUnlocked)]
		return f
	}})
}

// firstUse looks for a lock or WaitGroup that is a function's private copy.
func (s *signals) firstUse(step *state.Step) {
	o, at := step.Target, step.Mark
	if o.Kind != trace.KindMutex && o.Kind != trace.KindRWMutex && o.Kind != trace.KindWaitGroup || o.Type != "" || !stacks.ByUser(at.Stack) {
		return
	}
	use := s.misuses.copies[at.Stack]
	if use == nil {
		if s.misuses.copies == nil {
			s.misuses.copies = map[*trace.Stack]*copyUse{}
		}
		use = &copyUse{variable: s.source.CopiedParameter(at.Stack), first: at}
		s.misuses.copies[at.Stack] = use
	}
	if use.variable == "" {
		return
	}
	// It does harm once goroutines that were meant to share one have a copy each.
	var harm int64
	if at.G != use.first.G || o.Kind == trace.KindWaitGroup {
		harm = 1
	}
	if seen := s.sight(formKey{copied, at.Stack, nil}, harm); seen != nil {
		seen.word = func() finding.Finding {
			f := s.draft(finding.Misuse, finding.Observed, misuseID(wire.RuleCopied, at.Stack), move{"uses a copy of", at, o})
			f.Message = fmt.Sprintf("%s uses a copy of %s, since %s is passed by value", stacks.Who(at.Stack), s.nameOf(o, at.Stack), use.variable)
			f.Detail, f.Fix = "Each call has a copy of its own, so it does nothing to the one that other goroutines use.", misuseFixes[wire.RuleCopied]
			if harm == 0 {
				f.Severity = finding.Warning
			}
			return f
		}
	}
}

// endedHolding takes the end of a goroutine, whose locks another may yet release.
func (s *signals) endedHolding(g *state.Goroutine) {
	for _, hold := range g.Held {
		if hold.Object.Kind != trace.KindOnce && stacks.ByUser(hold.Since.Stack) {
			if s.misuses.orphans == nil {
				s.misuses.orphans = map[*state.Object]state.Hold{}
			}
			s.misuses.orphans[hold.Object] = hold
		}
	}
}

// freedHeld takes the end of an object.
func (s *signals) freedHeld(o *state.Object) {
	delete(s.misuses.copyOf, o.ID)
	if hold, ok := s.misuses.orphans[o]; ok {
		delete(s.misuses.orphans, o)
		s.checkOrphan(hold)
	}
}

func (s *signals) finishMisuse(goroutines []*state.Goroutine) {
	if s.Info.MissingEnd || !s.State.Over && !s.Info.AllAsleep {
		clear(s.misuses.orphans)
		return
	}
	for _, g := range goroutines {
		// A drop-in recording learns of an ending only from the census.
		if s.Info.Mode == trace.DropIn && s.State.Over && g.State == 0 && g.Wait == nil && !g.Main && !g.Testing {
			s.endedHolding(g)
		}
		if s.asleepForGood(g) && !s.Explained(g.ID) {
			s.checkCopiedHeld(g)
		}
	}
	var holds []state.Hold
	for _, hold := range s.misuses.orphans {
		holds = append(holds, hold)
	}
	clear(s.misuses.orphans)
	slices.SortFunc(holds, func(a, b state.Hold) int { return int(a.Since.Index - b.Since.Index) })
	for _, hold := range holds {
		s.checkOrphan(hold)
	}
}

// checkOrphan reports a lock that an ended goroutine still holds, if another
// waits for it in vain or the source shows a path that forgets it.
func (s *signals) checkOrphan(hold state.Hold) {
	o, holder := hold.Object, hold.Since.G
	if !slices.Contains(o.Holders, holder) {
		return
	}
	forgot := !o.HandedOver && s.source.SkipsUnlock(hold.Since.Stack)
	if o.Waiters.Len() > 0 && s.mayBeHandedOn(hold) {
		return
	}
	var victim state.Mark
	for w := range o.Waiters.All() {
		g := w.Since.G
		if s.asleepForGood(g) && !s.Explained(g.ID) && (forgot || g.State == trace.StateForever || s.inHang(g)) {
			s.Explain(g.ID)
			if !victim.Valid() {
				victim = w.Since
			}
		}
	}
	if !forgot && !victim.Valid() {
		return
	}
	var harm int64
	if victim.Valid() {
		harm = 1
	}
	if seen := s.sight(formKey{neverFreed, hold.Since.Stack, nil}, harm); seen != nil {
		seen.word = func() finding.Finding {
			id := finding.ID(finding.Misuse, string(neverFreed), siteFunction(hold.Since.Stack))
			f := s.draft(finding.Misuse, finding.Observed, id, move{"ends holding", hold.Since, o}, move{"waits for ever for", victim, o})
			f.Message = fmt.Sprintf("%s locked %s, and its goroutine ended without unlocking it", stacks.Who(hold.Since.Stack), s.nameOf(o, hold.Since.Stack))
			f.Detail = "Nobody else released the lock, so whoever asks for it next blocks for ever."
			f.Fix = "unlock on every path out, best with defer"
			return f
		}
	}
}

// mayBeHandedOn reports whether a goroutine that the holder started after
// locking is still there, and so may be the one that was to unlock.
func (s *signals) mayBeHandedOn(hold state.Hold) bool {
	if !hold.Object.HandedOver {
		return false
	}
	return slices.ContainsFunc(s.State.Goroutines(), func(g *state.Goroutine) bool {
		a := s.actors.Get(g.ID)
		return a != nil && a.birth.G == hold.Since.G && a.birth.Index > hold.Since.Index && (g.Wait == nil || g.Wait.Object != hold.Object)
	})
}

// checkCopiedHeld reports a goroutine that is blocked on a lock nobody has taken.
func (s *signals) checkCopiedHeld(g *state.Goroutine) {
	o, wait := g.Wait.Object, g.Wait.Since
	if o == nil || !stacks.ByUser(wait.Stack) {
		return
	}
	_, known := s.misuses.copyOf[o.ID]
	untouched := (o.Kind == trace.KindMutex || o.Kind == trace.KindRWMutex) && len(o.Holders) == 0 && !o.Last.Valid()
	if known && o.Kind == trace.KindWaitGroup {
		untouched = o.Count == 0
	}
	if !untouched || !known && (s.Info.Mode != trace.Instrumented || s.Info.MissingStart) {
		return
	}
	f := s.draft(finding.Misuse, finding.Observed, misuseID(wire.RuleCopied, wait.Stack), move{"waits for ever for", wait, o})
	f.Message = fmt.Sprintf("%s was copied while it was held, and %s waits for the copy", s.nameOf(o, wait.Stack), stacks.Who(wait.Stack))
	f.Detail = "Nobody has ever acquired this one, so it was born taken, as a copy. Releasing the original does not release it."
	f.Fix = misuseFixes[wire.RuleCopied]
	s.Report(f)
	s.Explain(g.ID)
}
