package lostnotify

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A sleeper is a goroutine that was left waiting on a condition.
type sleeper struct {
	*checker
	*condvar.Waiter
	history *history
	verdict verdict
	// hung says that its test could not finish, and rescued that the program is not
	// over, and is waking it after all.
	hung, rescued bool
}

// explainWaiter reports g if it missed a notification, or was owed one.
func (c *checker) explainWaiter(g *state.Goroutine) {
	w := c.monitors.WaiterIn(g.Wait)
	if w == nil || w.Cond == nil {
		return
	}
	s := sleeper{checker: c, Waiter: w, history: c.history(w.Cond), verdict: c.probe.verdict(g), hung: c.outcome.Hung(g)}
	if !c.outcome.LeftBlocked(g) && !s.wasAbandoned() || !s.hung && s.mayYetBeWoken() {
		return
	}
	f := s.diagnose()
	if f == nil {
		if c.probe.trials[g.ID] == nil && w.Code.Retests && w.Monitor.Passed.Index > w.Wait.Index {
			c.Notice("a goroutine was left waiting on a condition; syncscope test can tell whether it missed a notification, by waking it")
		}
		return
	}
	if s.verdict == satisfied {
		f.Detail += " Woken once after the program was over, it went on: what it waited for had happened."
	}
	c.Report(*f)
	for wait := range w.Cond.Waiters.All() {
		c.Explain(wait.Since.G.ID)
	}
}

// examineRescue takes a waiter that is woken after a long sleep. If it has slept
// through a lost notification, that is why its test fails, if it does.
func (c *checker) examineRescue(w *condvar.Waiter) {
	if f := (sleeper{checker: c, Waiter: w, history: c.history(w.Cond), rescued: true}).diagnose(); f != nil {
		f.Detail += " It slept until a later notification, and the test failed."
		c.rescued = append(c.rescued, *f)
	}
}

// wasAbandoned reports whether the program died, with no census, when the last
// users of the monitor had nothing more to do.
func (s sleeper) wasAbandoned() bool {
	if s.State.Over || s.Info.MissingEnd || s.Notified.Valid() {
		return false
	}
	isDone := func(g *state.Goroutine) bool { return g == nil || g.Ended || g.Wait != nil }
	return isDone(s.Monitor.Passed.G) && isDone(s.history.last.G) && len(s.Monitor.Lock.Holders) == 0
}

// mayYetBeWoken reports whether the program ended with a notification on its way:
// from a notifier that was still at work, or from a timer that one of the parties set.
func (s sleeper) mayYetBeWoken() bool {
	h, changer := s.history, s.Monitor.Passed.G
	switch {
	case s.probe.notified[h.cond.ID], outcome.CutShort(h.last.G):
	case slices.ContainsFunc(h.sites, func(n *notifySite) bool { return outcome.CutShort(n.last.G) }):
	case outcome.CutShort(changer) && (changer.State == trace.StateRunning || changer.State == trace.StateHeld):
	default:
		return slices.ContainsFunc(s.State.Timers, func(timer *state.Object) bool {
			set := timer.Last
			return set.G == s.Wait.G || set.G == changer || h.last.G != nil && stacks.SameLine(h.last.G.Created, set.Stack)
		})
	}
	return true
}

func (s sleeper) diagnose() *finding.Finding {
	for _, cause := range []func() *finding.Finding{s.fellInGap, s.cameEarly, s.wokeAnother, s.wasTakenBack, s.wasNeverMade, s.claimedFirst} {
		if f := cause(); f != nil {
			return f
		}
	}
	return nil
}

func (s sleeper) observed(form, message, detail string, steps ...analysis.Step) *finding.Finding {
	f := s.describe(form, finding.Observed, s.Wait, append(steps, leftWaiting(s.Wait, s.Object))...)
	f.Message, f.Detail = message, detail
	return &f
}

func (s sleeper) name() string { return s.Name(s.Object, s.Wait.Stack) }

func (s sleeper) who() string { return stacks.Who(s.Wait.Stack) }

func (s sleeper) underLock(role string, at state.Mark) analysis.Step {
	return analysis.Does(role, at, s.Monitor.Lock.Object)
}

// fellInGap finds a notification between the waiter's test and its Wait.
func (s sleeper) fellInGap() *finding.Finding {
	missed := s.goroutines.Get(s.Wait.G.ID).missed
	if missed.Index <= s.Tested || s.verdict == unsatisfied || s.Code.Known && !s.Code.Tested {
		return nil
	}
	// A notification just after an Unlock may be for a change that the waiter saw.
	hadNews := missed.after != s.Monitor.Lock && (s.hung || s.Code.Unguarded) || s.Run.Code.ChangesWithoutLock(missed.Stack, s.Code)
	if s.verdict != satisfied && !hadNews {
		return nil
	}
	return s.observed(unlocked, fmt.Sprintf("a %s on %s fell between the test and the Wait in %s", callName(missed.Mark), s.name(), s.who()),
		"The notifier did not hold the condition's lock, so nothing kept it from running after the waiter had tested its state and before it had begun to wait.",
		s.underLock("tests its state under", s.Entered), notifies(missed.Mark, s.Object))
}

// cameEarly finds a notification before a Wait that tests nothing under its lock.
func (s sleeper) cameEarly() *finding.Finding {
	early := s.history.unheard
	// One that woke others was meant for this waiter too if its test was out of
	// date, or if it was a Broadcast and the test hangs.
	if last := s.history.last.Mark; last.Index < s.Wait.Index && (s.Code.TestedEarlier || last.Flags.Has(trace.All) && s.hung) {
		early = last
	}
	if s.Code.Tested || !s.wasMeantForIt(early) || !s.neededIt(early) {
		return nil
	}
	steps := []analysis.Step{notifies(early, s.Object), s.underLock("locks", s.Entered)}
	if s.Code.TestedEarlier {
		return s.observed(separate, fmt.Sprintf("a %s on %s came after %s had tested its state, and before it waited", callName(early), s.name(), s.who()),
			"The test and the Wait are not in one critical section, so the state changed in between, and the notification found no waiter.", steps...)
	}
	return s.observed(tooEarly, fmt.Sprintf("a %s on %s came before %s began to wait", callName(early), s.name(), s.who()),
		"A condition forgets a notification that finds no waiter, and this waiter does not look at whether it still needs to wait.", steps...)
}

// wasMeantForIt reports whether a notification came before this wait, and after the waiter's previous one.
func (s sleeper) wasMeantForIt(early state.Mark) bool {
	isOwn := early.G == s.Wait.G && s.Code.Retests
	wokenSince := s.Last.Wait.G == s.Wait.G && early.Index <= s.Last.Notified.Index
	return early.Valid() && early.Index < s.Wait.Index && !isOwn && !wokenSince
}

// neededIt reports whether the waiter is worse off for having missed an early notification.
func (s sleeper) neededIt(early state.Mark) bool {
	switch {
	case !s.Code.Known:
		// The probe must show a bare Wait, and nobody may have changed the state since.
		return (s.verdict == satisfied || s.verdict == returned) && s.Monitor.Passed.Index < s.Wait.Index
	case s.verdict == satisfied:
		return true
	case s.Code.TestedEarlier && early.Index < s.TestedBefore:
		return false // its test came later
	case s.Code.Retests || s.Code.InOuterLoop:
		// One that waits in a loop may be an idle worker.
		return s.hung || s.Code.TestedEarlier && s.verdict != unsatisfied
	}
	return true
}

// wokeAnother finds a Signal that woke another waiter, and did this one no good.
func (s sleeper) wokeAnother() *finding.Finding {
	signal := s.history.signal
	if !signal.settled || signal.Notified.Index < s.Wait.Index || signal.Wait.G == s.Wait.G || s.verdict == unsatisfied {
		return nil
	}
	if later := s.changer(); later != nil && later.Passed.Index > signal.Retake.Index && later.PassedSilently() && s.Code.EnabledBy(later.Writes) {
		return nil // that change is to blame
	}
	if s.verdict != satisfied && !s.wouldHaveServed(signal) {
		return nil
	}
	waits, signals := analysis.Does("waits on", signal.Wait, s.Object), notifies(signal.Notified, s.Object)
	if !signal.proceeded {
		return s.observed(oneOfMany, fmt.Sprintf("a Signal on %s woke the wrong waiter, and left %s asleep", s.name(), s.who()),
			"The waiters on this condition wait for different things. Signal woke the oldest, which could not go on, and the one that it was meant for was never told.",
			waits, signals, s.underLock("wakes, and must wait again under", signal.Retake))
	}
	f := s.observed(oneOfMany, fmt.Sprintf("a Signal on %s woke one waiter, and left %s asleep although it could go on", s.name(), s.who()),
		"Signal wakes a single waiter. That one left without passing the notification on, so the other was never told.",
		waits, signals, s.underLock("wakes alone, and leaves", signal.Retake))
	f.Fix = "use Broadcast where more than one waiter may go on, and have a waiter that gives up pass the Signal on"
	return f
}

// wouldHaveServed tells, without the probe, whether a Signal would have let s go on.
func (s sleeper) wouldHaveServed(signal choice) bool {
	notifier := signal.Notifier
	if notifier != nil && notifier.Known && s.Code.Known && !s.Code.EnabledBy(notifier.Writes) {
		return false
	}
	if s.disabledSince(signal.Notified.Index, func(site *condvar.LockSite) bool { return site == notifier }) {
		return false
	}
	if signal.proceeded {
		// There must have been enough for both, and no later notification.
		if notifier == nil || s.history.last.Index != signal.Notified.Index {
			return false
		}
		leftEnough := s.Code.SeveralEnabledBy(notifier.Writes) && !s.Code.DisabledBy(signal.site.Code.Writes) && !s.Code.PerWaiter
		return leftEnough || s.Code.EndedBy(notifier.Section)
	}
	// The chosen one found nothing for it, though nobody had taken anything. Takers
	// that were started or called from different places may want different amounts.
	elsewhere := s.WaitSite != signal.site || s.Wait.G.Created != signal.Wait.G.Created
	differ := mayDiffer(s.WaitSite, signal.site) || elsewhere && s.Code.Consumes()
	return differ && !signal.overtaken && (s.Code.Known || s.hung)
}

// disabledSince reports whether a section after an event may have taken away what s waits for.
func (s sleeper) disabledSince(index int64, except func(*condvar.LockSite) bool) bool {
	return slices.ContainsFunc(s.Monitor.LockSites, func(site *condvar.LockSite) bool {
		return site.Passed.Index > index && s.Code.DisabledBy(site.Writes) && !except(site)
	})
}

// wasTakenBack finds a state that was set and reset before the waiter ran.
func (s sleeper) wasTakenBack() *finding.Finding {
	round := s.Futile
	if round.Notifier == nil || s.verdict == satisfied {
		return nil
	}
	for _, site := range s.Monitor.LockSites {
		// Short of a hang, only a flag that is not the waiter's own to reset is sure enough.
		undone, isFlag := s.Code.UndoneBy(round.Notifier.Section, site.Section)
		if !undone || !s.hung && (!isFlag || s.IsPeer(site)) {
			continue
		}
		reset, from := site.Passed, round.Notified.Index
		if site == round.Notifier {
			from = round.Wait.Index
		}
		if reset.Index > round.Retake.Index {
			reset = s.Passed // the site has been passed again since
		}
		if site.Passed.Index >= from && reset.Valid() && reset.Stack == site.First.Stack {
			return s.observed(takenBack, fmt.Sprintf("the state that %s waits for on %s was set, and reset before it ran", s.who(), s.name()),
				"The waiter was woken, but had to retake the lock before it could look. By then the state had been reset, so it went back to sleep.",
				analysis.Does("waits on", round.Wait, s.Object), notifies(round.Notified, s.Object), s.underLock("resets the state under", reset))
		}
	}
	return nil
}

// changer returns the site that most likely changed the predicate since the wait began, or nil.
func (s sleeper) changer() (latest *condvar.LockSite) {
	for _, changes := range []func(*condvar.LockSite) bool{
		func(site *condvar.LockSite) bool { return s.Code.EndedBy(site.Section) },
		func(site *condvar.LockSite) bool { return s.Code.EnabledBy(site.Writes) },
		func(site *condvar.LockSite) bool { return len(site.Writes) > 0 || !site.Known },
	} {
		after := s.Wait.Index
		for _, site := range s.Monitor.LockSites {
			if site.Passed.Index > after && changes(site) {
				latest, after = site, site.Passed.Index
			}
		}
		if latest != nil {
			break
		}
	}
	return latest
}

// wasNeverMade finds a change of state that nobody told the waiter of.
func (s sleeper) wasNeverMade() *finding.Finding {
	changer := s.changer()
	if !s.isSatisfiedBy(changer) {
		return nil
	}
	const detail = "A waiter looks at its state only when it is woken, and no notification reached it after the change."
	if changer != nil && (!s.Code.Unguarded || s.Code.EnabledBy(changer.Writes)) {
		return s.observed(neverMade, fmt.Sprintf("%s changed what %s waits for, without notifying %s", stacks.Who(changer.Passed.Stack), s.who(), s.name()),
			detail, s.underLock("changes the state under", changer.Passed).Harms(finding.Misses))
	}
	f := s.observed(neverMade, fmt.Sprintf("what %s waits for has happened, but nobody notified %s", s.who(), s.name()), detail)
	if s.Code.Unguarded {
		f.Fix = "have whatever changes that state take the lock and Broadcast; for a context, do so in context.AfterFunc"
	}
	return f
}

// isSatisfiedBy reports whether the predicate holds, by the probe or by what changer did.
func (s sleeper) isSatisfiedBy(changer *condvar.LockSite) bool {
	switch {
	case s.verdict == satisfied:
		return true
	case s.verdict == unsatisfied, changer == nil:
		return false
	case !s.Code.Known:
		// A Wait that always goes on cannot be ruled out, so the condition must be one that is in use.
		return s.verdict == returned && !s.probe.trials[s.Wait.G.ID].waited && s.history.last.Valid()
	case s.rescued && s.State.Now-changer.Passed.Time < minTimeout:
		return false // the notification that is being made is for that change
	}
	return s.Code.EndedBy(changer.Section) && !s.disabledSince(changer.Passed.Index, s.IsPeer)
}

// claimedFirst finds waiters that each disable the predicate before they wait for
// it, and not after. A release is then enough for none of them.
func (s sleeper) claimedFirst() *finding.Finding {
	round := s.Futile
	claims := s.Code.DisabledBy(s.Entry.MainWrites) && !s.Code.EnabledBy(s.Entry.Writes) && !s.Code.Consumes()
	wasted := round.Notifier != nil && !s.Overtaken && s.Code.EnabledBy(round.Notifier.MainWrites)
	if !claims || !wasted || s.Cond.Waiters.Len() < 2 {
		return nil
	}
	return s.observed(overdrawn, fmt.Sprintf("a %s on %s let none of the waiters in %s go on", callName(round.Notified), s.name(), s.who()),
		"Each waiter takes its share before it waits, so the state that they test stays overdrawn until there is enough for all, and the release meant for one is lost.",
		s.underLock("takes its share under", s.Entered), analysis.Does("waits on", round.Wait, s.Object), notifies(round.Notified, s.Object))
}
