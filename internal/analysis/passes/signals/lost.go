package signals

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// The forms of a lost notification on a condition.
const (
	tooEarly     form = "before the wait"
	unlocked     form = "without the lock"
	separate     form = "after the test"
	oneOfMany    form = "one of several"
	takenBack    form = "taken back"
	untoldChange form = "never made"
	overdrawn    form = "counted below zero"
)

var lostFixes = map[form]string{
	tooEarly:     "keep what has happened in a variable, set it under the lock, and Wait in a loop while it is not set; or use a channel or a synch.Latch",
	unlocked:     "take the condition's lock between changing the state and notifying",
	separate:     "test the state again after taking the lock, in a loop around Wait",
	oneOfMany:    "use Broadcast, or give each thing that is waited for a condition of its own",
	takenBack:    "count generations, and wait while the count is the one seen on arrival; or use a synch.ManualResetEvent, which releases those who wait at that moment",
	untoldChange: "call Broadcast wherever the state that the waiter tests is changed",
	overdrawn:    "test before taking, and take only after the wait; or use a synch.Semaphore",
}

// leftWaiting is the role of the goroutine that a lost notification leaves asleep.
const leftWaiting = "is left waiting on"

// lost starts a lost notification. Its ID leaves out the notifier, since which
// one is missed depends on the schedule.
func (s *signals) lost(how form, evidence finding.Evidence, wait state.Mark, moves ...move) finding.Finding {
	family := how
	if how == separate {
		family = tooEarly // only the source tells them apart
	}
	f := s.draft(finding.LostNotification, evidence, finding.ID(finding.LostNotification, string(family), siteFunction(wait.Stack)), moves...)
	f.Fix = lostFixes[how]
	if wait.G.Test != "" {
		f.Test = wait.G.Test
	}
	return f
}

func notifyRole(notify state.Mark) string {
	if notify.Flags.Has(trace.All) {
		return "broadcasts on"
	}
	return "signals"
}

func notifyName(notify state.Mark) string {
	if notify.Flags.Has(trace.All) {
		return "Broadcast"
	}
	return "Signal"
}

// A sleeper is a goroutine that was left waiting on a condition.
type sleeper struct {
	*signals
	*stay
	verdict verdict
	hang    bool
	// rescuing says that the program is not over, and is waking it after all.
	rescuing bool
	// name is the condition's, and who the waiter's function.
	name, who string
}

// explainSleeper reports g if it missed a notification, or was owed one.
func (s *signals) explainSleeper(g *state.Goroutine, a *actor) {
	st := a.stay
	if st == nil || st.condition == nil || st.phase != asleep || st.wait.Index != g.Wait.Since.Index {
		return
	}
	z := sleeper{signals: s, stay: st, verdict: s.probed.verdict(g), hang: s.inHang(g)}
	if !z.hang && z.mayYetBeWoken() {
		return
	}
	if f, ok := z.diagnose(); ok {
		if z.verdict == wouldGoOn {
			f.Detail += " Woken once after the program was over, it went on: what it waited for had happened."
		}
		s.Report(f)
		for w := range st.on.Waiters.All() {
			s.Explain(w.Since.G.ID)
		}
		return
	}
	if s.probed.trials[g.ID] == nil && st.shape.Retests && st.monitor.passed.Index > st.wait.Index {
		s.Notice("a goroutine was left waiting on a condition; syncscope test can tell whether it missed a notification, by waking it")
	}
}

// abandoned reports whether the program died, with no census, while g waited
// on a condition whose last users had nothing more to do.
func (s *signals) abandoned(g *state.Goroutine, a *actor) bool {
	st := a.stay
	if s.State.Over || s.Info.MissingEnd || s.Explained(g.ID) || g.Wait == nil || g.Wait.Notified.Valid() || st == nil || st.condition == nil {
		return false
	}
	done := func(other *state.Goroutine) bool { return other == nil || other.Ended || other.Wait != nil }
	return done(st.monitor.passed.G) && done(st.condition.last.G) && len(st.monitor.lock.Holders) == 0
}

func (z sleeper) diagnose() (finding.Finding, bool) {
	z.name, z.who = z.nameOf(z.on, z.wait.Stack), stacks.Who(z.wait.Stack)
	for _, rule := range []func() (finding.Finding, bool){z.slippedBy, z.cameEarly, z.wentToAnother, z.wasTakenBack, z.wasNeverMade, z.isOverdrawn} {
		if f, ok := rule(); ok {
			return f, true
		}
	}
	return finding.Finding{}, false
}

// overslept is how long a waiter must have slept for a time-out to be what woke it.
const overslept = 100 * time.Millisecond

// rescued takes a waiter that is about to be woken. If it has slept through a
// lost notification, that is why its test fails, if it does.
func (s *signals) rescued(st *stay) {
	if s.State.Now-st.wait.Time < overslept || st.wait.G.Test == "" || !s.guesses.wants(formKey{"rescued", st.wait.Stack, nil}) {
		return
	}
	if f, ok := (sleeper{signals: s, stay: st, rescuing: true}).diagnose(); ok {
		f.Detail += " It slept until a later notification, and the test failed."
		s.ifFailed = append(s.ifFailed, f)
	}
}

// mayYetBeWoken reports whether the program ended with a notification on its way.
func (z sleeper) mayYetBeWoken() bool {
	c := z.condition
	if z.probed.notified[c.object.ID] || atWork(c.last.G) || slices.ContainsFunc(c.notifiers, func(n *notifier) bool { return atWork(n.last.G) }) {
		return true
	}
	if g := z.monitor.passed.G; atWork(g) && (g.State == trace.StateRunning || g.State == trace.StateHeld) {
		return true
	}
	return slices.ContainsFunc(z.State.Timers, func(timer *state.Object) bool {
		set := timer.Last
		return set.G == z.wait.G || set.G == z.monitor.passed.G || c.last.G != nil && stacks.SameLine(c.last.G.Created, set.Stack)
	})
}

func (z sleeper) sleeps() move { return move{leftWaiting, z.wait, z.on} }

func (z sleeper) observed(how form, moves ...move) finding.Finding {
	return z.lost(how, finding.Observed, z.wait, inTraceOrder(append(moves, z.sleeps())...)...)
}

// slippedBy finds a notification between the waiter's test and its Wait.
func (z sleeper) slippedBy() (finding.Finding, bool) {
	if !z.slipped.Valid() || z.verdict == wouldWait || z.shape.Known && !z.shape.Tested {
		return finding.Finding{}, false
	}
	// A notification just after an Unlock may be for a change that the waiter saw.
	news := z.unlocked && (z.hang || z.shape.Unguarded) || z.source.ChangesWithoutLock(z.slipped.Stack, z.shape)
	if z.verdict != wouldGoOn && !news {
		return finding.Finding{}, false
	}
	f := z.observed(unlocked, move{"tests its state under", z.entered, z.monitor.lock}, move{notifyRole(z.slipped), z.slipped, z.on})
	f.Message = fmt.Sprintf("a %s on %s fell between the test and the Wait in %s", notifyName(z.slipped), z.name, z.who)
	f.Detail = "The notifier did not hold the condition's lock, so nothing kept it from running after the waiter had tested its state and before it had begun to wait."
	return f, true
}

// cameEarly finds a notification before a Wait that tests nothing under its lock.
func (z sleeper) cameEarly() (finding.Finding, bool) {
	early := z.condition.unheard
	if z.condition.last.Index < z.wait.Index && (z.shape.TestedEarlier || z.condition.last.Flags.Has(trace.All) && z.hang) {
		early = z.condition.last
	}
	switch {
	case !early.Valid(), early.Index > z.wait.Index, early.G == z.wait.G && z.shape.Retests, z.shape.Tested:
		return finding.Finding{}, false
	case z.last.wait.G == z.wait.G && early.Index <= z.last.woken.Index:
		return finding.Finding{}, false // it has been woken since
	case z.shape.TestedEarlier && early.Index < z.earlier && z.verdict != wouldGoOn:
		return finding.Finding{}, false // its test came later
	case !z.shape.Known && (z.verdict == untold || z.verdict == wouldWait || z.monitor.passed.Index > z.wait.Index):
		return finding.Finding{}, false
	case (z.shape.Retests || z.shape.InOuterLoop) && z.verdict != wouldGoOn && !z.hang && (z.verdict == wouldWait || !z.shape.TestedEarlier):
		return finding.Finding{}, false // an idle worker
	}
	moves := []move{{notifyRole(early), early, z.on}, {"locks", z.entered, z.monitor.lock}}
	if z.shape.TestedEarlier {
		f := z.observed(separate, moves...)
		f.Message = fmt.Sprintf("a %s on %s came after %s had tested its state, and before it waited", notifyName(early), z.name, z.who)
		f.Detail = "The test and the Wait are not in one critical section, so the state changed in between, and the notification found no waiter."
		return f, true
	}
	f := z.observed(tooEarly, moves...)
	f.Message = fmt.Sprintf("a %s on %s came before %s began to wait", notifyName(early), z.name, z.who)
	f.Detail = "A condition forgets a notification that finds no waiter, and this waiter does not look at whether it still needs to wait."
	return f, true
}

// wentToAnother finds a Signal that woke another waiter, and did this one no good.
func (z sleeper) wentToAnother() (finding.Finding, bool) {
	signal := z.condition.signal
	if !signal.settled || signal.woken.Index < z.wait.Index || signal.wait.G == z.wait.G || z.verdict == wouldWait {
		return finding.Finding{}, false
	}
	changer := z.changer()
	if changer != nil && changer.passed.Index > signal.retake.Index && changer.told != changer.passed.Index && z.shape.EnabledBy(changer.section.Writes) {
		return finding.Finding{}, false // a later change is to blame
	}
	if z.verdict != wouldGoOn && !z.owedSignal(signal) {
		return finding.Finding{}, false
	}
	moves := []move{{"waits on", signal.wait, z.on}, {"signals", signal.woken, z.on}}
	if signal.left {
		f := z.observed(oneOfMany, append(moves, move{"wakes alone, and leaves", signal.retake, z.monitor.lock})...)
		f.Message = fmt.Sprintf("a Signal on %s woke one waiter, and left %s asleep although it could go on", z.name, z.who)
		f.Detail = "Signal wakes a single waiter. That one left without passing the notification on, so the other was never told."
		f.Fix = "use Broadcast where more than one waiter may go on, and have a waiter that gives up pass the Signal on"
		return f, true
	}
	f := z.observed(oneOfMany, append(moves, move{"wakes, and must wait again under", signal.retake, z.monitor.lock})...)
	f.Message = fmt.Sprintf("a Signal on %s woke the wrong waiter, and left %s asleep", z.name, z.who)
	f.Detail = "The waiters on this condition wait for different things. Signal woke the oldest, which could not go on, and the one that it was meant for was never told."
	return f, true
}

// owedSignal tells without the probe whether the Signal would have served z.
func (z sleeper) owedSignal(signal choice) bool {
	if z.condition.last.Index != signal.woken.Index && signal.left {
		return false
	}
	waker := signal.waker
	if waker != nil && waker.section.Known && z.shape.Known && !z.shape.EnabledBy(waker.section.Writes) {
		return false
	}
	for _, d := range z.monitor.doors {
		if d != waker && d.passed.Index > signal.woken.Index && z.shape.DisabledBy(d.section.Writes) {
			return false
		}
	}
	if signal.left {
		if waker == nil {
			return false
		}
		return z.shape.EndedBy(waker.section) || z.shape.SeveralEnabledBy(waker.section.Writes) && !z.shape.DisabledBy(signal.station.shape.Writes) && !z.shape.PerWaiter
	}
	differ := z.unlike(signal.station) || z.station != signal.station && z.shape.Consumes() || z.wait.G.Created != signal.wait.G.Created && z.shape.Consumes()
	return differ && !signal.robbed && (z.shape.Known || z.hang)
}

// wasTakenBack finds a state that was set and reset before the waiter ran.
func (z sleeper) wasTakenBack() (finding.Finding, bool) {
	bounce := z.bounce
	if !bounce.woken.Valid() || bounce.waker == nil || z.verdict == wouldGoOn {
		return finding.Finding{}, false
	}
	for _, d := range z.monitor.doors {
		undone, plain := z.shape.UndoneBy(bounce.waker.section, d.section)
		if d.passed.Index < z.resetFrom(d) || !undone || !z.hang && (!plain || z.peer(d)) {
			continue
		}
		reset := d.passed
		if reset.Index > bounce.retake.Index {
			if reset = z.thief; !reset.Valid() || reset.Stack != d.first.Stack {
				continue
			}
		}
		f := z.observed(takenBack, move{"waits on", bounce.wait, z.on}, move{notifyRole(bounce.woken), bounce.woken, z.on}, move{"resets the state under", reset, z.monitor.lock})
		f.Message = fmt.Sprintf("the state that %s waits for on %s was set, and reset before it ran", z.who, z.name)
		f.Detail = "The waiter was woken, but had to retake the lock before it could look. By then the state had been reset, so it went back to sleep."
		return f, true
	}
	return finding.Finding{}, false
}

// resetFrom returns the earliest event at which d could have undone the waking.
func (z sleeper) resetFrom(d *door) int64 {
	if d == z.bounce.waker {
		return z.bounce.wait.Index
	}
	return z.bounce.woken.Index
}

// changer returns the door that most likely changed the state since the wait began.
func (z sleeper) changer() (best *door) {
	rate := func(d *door) int {
		switch {
		case z.shape.EndedBy(d.section):
			return 3
		case z.shape.EnabledBy(d.section.Writes):
			return 2
		case len(d.section.Writes) > 0 || !d.section.Known:
			return 1
		}
		return 0
	}
	for _, d := range z.monitor.doors {
		if d.passed.Index > z.wait.Index && (best == nil || rate(d) > rate(best) || rate(d) == rate(best) && d.passed.Index > best.passed.Index) {
			best = d
		}
	}
	if best != nil && rate(best) == 0 {
		return nil
	}
	return best
}

// wasNeverMade finds a change of state that nobody told the waiter of.
func (z sleeper) wasNeverMade() (finding.Finding, bool) {
	changer := z.changer()
	sure := z.verdict == wouldGoOn
	if z.rescuing && changer != nil && z.State.Now-changer.passed.Time >= overslept {
		z.rescuing = false // the change is too old to be what this notification is for
	}
	if !sure && z.verdict != wouldWait && changer != nil && z.shape.EndedBy(changer.section) {
		sure = !z.rescuing && !slices.ContainsFunc(z.monitor.doors, func(d *door) bool {
			return d.passed.Index > changer.passed.Index && z.shape.DisabledBy(d.section.Writes) && !z.peer(d)
		})
	}
	// Without the source, a Wait that always goes on cannot be ruled out.
	if !z.shape.Known && z.verdict == wouldReturn && !z.probed.trials[z.wait.G.ID].waited {
		sure = changer != nil && z.condition.last.Valid()
	}
	if !sure {
		return finding.Finding{}, false
	}
	f := z.observed(untoldChange)
	f.Message = fmt.Sprintf("what %s waits for has happened, but nobody notified %s", z.who, z.name)
	if changer != nil && (!z.shape.Unguarded || z.shape.EnabledBy(changer.section.Writes)) {
		f = z.observed(untoldChange, move{"changes the state under", changer.passed, z.monitor.lock})
		f.Message = fmt.Sprintf("%s changed what %s waits for, without notifying %s", stacks.Who(changer.passed.Stack), z.who, z.name)
	} else if z.shape.Unguarded {
		f.Fix = "have whatever changes that state take the lock and Broadcast; for a context, do so in context.AfterFunc"
	}
	f.Detail = "A waiter looks at its state only when it is woken, and no notification reached it after the change."
	return f, true
}

// isOverdrawn finds waiters that each count themselves against the state that
// they all wait for, so that a release is enough for none.
func (z sleeper) isOverdrawn() (finding.Finding, bool) {
	bounce := z.bounce
	if !bounce.woken.Valid() || z.robbed || bounce.waker == nil || z.on.Waiters.Len() < 2 || z.shape.Consumes() ||
		!z.shape.EnabledBy(bounce.waker.section.MainWrites) || !z.shape.DisabledBy(z.door.section.MainWrites) || z.shape.EnabledBy(z.door.section.Writes) {
		return finding.Finding{}, false
	}
	f := z.observed(overdrawn, move{"takes its share under", z.entered, z.monitor.lock}, move{"waits on", bounce.wait, z.on}, move{notifyRole(bounce.woken), bounce.woken, z.on})
	f.Message = fmt.Sprintf("a %s on %s let none of the waiters in %s go on", notifyName(bounce.woken), z.name, z.who)
	f.Detail = "Each waiter takes its share before it waits, so the state that they test stays overdrawn until there is enough for all, and the release meant for one is lost."
	return f, true
}
