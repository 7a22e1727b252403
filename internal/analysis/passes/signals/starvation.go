package signals

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// The defaults of [Options].
const (
	DefaultStarvationWait      = 250 * time.Millisecond
	DefaultStarvationOvertakes = 50
)

const starved form = "starved"

type starvationLimits struct {
	wait      time.Duration
	overtakes int64
	// stride is the most that the time between two services counts for, so that
	// one long hold, or a stalled process, does not add up to starvation.
	stride time.Duration
}

func limitsOf(options analysis.Options) starvationLimits {
	l := starvationLimits{
		wait:      cmp.Or(max(options.StarvationWait, 0), DefaultStarvationWait),
		overtakes: int64(cmp.Or(max(options.StarvationOvertakes, 0), DefaultStarvationOvertakes)),
	}
	l.stride = max(l.wait/5, 2*l.wait/time.Duration(l.overtakes))
	return l
}

func (l starvationLimits) passedBy(t tally) bool { return t.served >= l.overtakes && t.busy >= l.wait }

// A tally is how many were served, and for how long that went on.
type tally struct {
	served int64
	busy   time.Duration
	// freed counts what was given back, in a monitor.
	freed int64
}

func (t tally) since(base tally) tally {
	return tally{t.served - base.served, t.busy - base.busy, t.freed - base.freed}
}

// A service is a running tally. Waiters subtract the one that they found on
// arrival, so an event costs the same however many they are.
type service struct {
	tally
	at time.Duration
	// recent are the latest served, of different goroutines.
	recent [3]state.Mark
}

func (v *service) serve(who state.Mark, limits starvationLimits) {
	v.served++
	v.busy += min(max(who.Time-v.at, 0), limits.stride)
	v.at = max(v.at, who.Time)
	oldest := &v.recent[0]
	for i := range v.recent {
		if v.recent[i].G == who.G {
			oldest = &v.recent[i]
			break
		}
		if v.recent[i].Index < oldest.Index {
			oldest = &v.recent[i]
		}
	}
	*oldest = who
}

// A famine is a starvation, as far as it has gone.
type famine struct {
	since, until state.Mark
	role         string
	on, at       *state.Object // what it waits on, and where others are served
	overtakes    int64
	others       [3]state.Mark
	detail, fix  string
}

func (s *signals) starve(f famine) {
	if s.steeredSince(f.since.Index) || !stacks.ByUser(f.since.Stack) {
		return
	}
	key := formKey{starved, f.since.Stack, nil}
	seen := s.sight(key, int64(f.until.Time-f.since.Time))
	s.sightings[key].count = 1 // one famine is seen many times as it lasts
	if seen != nil {
		seen.word = func() finding.Finding { return s.wordFamine(f) }
	}
}

func (s *signals) wordFamine(m famine) finding.Finding {
	moves := []move{{m.role, m.since, m.on}}
	var others []string
	for _, other := range m.others {
		if other.Index > m.since.Index && other.G != m.since.G {
			moves = append(moves, move{"comes later, and is served at", other, m.at})
			// Those who run the waiter's own function are told apart by their callers.
			at := other.Stack.Site()
			if at != nil && at.Function == m.since.Stack.Site().Function && stacks.ForUser(at.Caller) {
				at = at.Caller
			}
			others = append(others, stacks.Who(at))
		}
	}
	f := s.draft(finding.Starvation, finding.Observed, finding.ID(finding.Starvation, siteFunction(m.since.Stack)), inTraceOrder(moves...)...)
	f.Message = fmt.Sprintf("%s waited %v for %s while %d later arrivals were served",
		stacks.Who(m.since.Stack), (m.until.Time - m.since.Time).Round(time.Millisecond), s.nameOf(cmp.Or(m.on, m.at), m.since.Stack), m.overtakes)
	if slices.Sort(others); len(others) > 0 {
		m.detail += " It was overtaken by " + analysis.List(slices.Compact(others)) + "."
	}
	f.Detail, f.Fix = m.detail, m.fix
	return f
}

// checkServed takes a wait in an object's own queue, as it stands at now.
func (s *signals) checkServed(u *subject, w *state.Wait, t ticket, now state.Mark) {
	o := u.object
	passed := u.line.since(t.tally)
	if passed.served -= int64(t.ahead); !s.limits.passedBy(passed) {
		return
	}
	switch {
	case o.Type == "" && o.Order == trace.OrderNone && o.Kind.IsLock() && o.Traits&trace.ReadersFirst == 0:
		return // sync's locks hand over to a waiter that is passed for 1 ms, as soon as it runs
	case o.Kind == trace.KindQueue && !w.Since.Flags.Has(trace.Send), o.Kind == trace.KindEvent:
		return // an idle receiver, or one that filters
	case o.Order == trace.OrderNone && passed.served+int64(t.ahead-u.line.crowd+1) < s.limits.overtakes:
		return // someone must be last of a crowd that came together
	case o.Order == trace.OrderFIFO, w.Notified.Valid() && w.Notified.Time-w.Since.Time < s.limits.wait:
		return
	}
	f := famine{since: w.Since, until: now, role: "waits for", on: o, at: o, overtakes: passed.served, others: u.line.recent}
	f.detail, f.fix = "Nothing limits how often later arrivals may pass a waiter here.", "use "+fairCure(o)+", which serves in order of arrival"
	if o.Order == trace.OrderRank {
		f.detail, f.fix = "The lowest rank is served first, and lower ranks kept coming.", "let ranks age, so that a long wait counts, or serve in order of arrival with "+fairCure(o)
	}
	s.starve(f)
}

// A streak is a goroutine's failing tries of one object.
type streak struct {
	subject *subject
	first   state.Mark
	base    tally
	ahead   int
	// sure counts only what its own tries have witnessed.
	sure, last tally
	tries      int
}

func (s *signals) tryFailed(step *state.Step, a *actor, u *subject) {
	k := a.streak
	if k == nil || k.subject != u || k.first.Stack != step.Stack {
		if !stacks.ByUser(step.Stack) {
			return
		}
		l := u.waitingLine()
		k = &streak{subject: u, first: step.Mark, base: l.tally, last: l.tally, ahead: step.Target.Waiters.Len()}
		a.streak = k
	}
	now := u.line.tally
	k.tries++
	k.sure.busy += min(now.busy-k.last.busy, s.limits.stride)
	k.sure.served, k.last = now.served-k.base.served-int64(k.ahead), now
	if !s.limits.passedBy(k.sure) || int64(k.tries) < s.limits.overtakes/5 {
		return
	}
	retries, known := s.source.Retries(step.Stack)
	if !known {
		s.lacksSource()
		// Without the source, only a goroutine that does nothing else is retrying.
		retries = a.heard < k.first.Index && a.locked < k.first.Index && !step.Flags.Has(trace.Send)
	}
	if retries {
		s.starve(famine{
			since: k.first, until: step.Mark, role: "keeps trying", on: u.object, at: u.object, overtakes: k.sure.served, others: u.line.recent,
			detail: fmt.Sprintf("It tried %d times. A try never joins the queue, so it succeeds only at a moment when nobody holds or awaits the object.", k.tries),
			fix:    "block instead of polling; if the wait must be able to time out, use " + fairCure(u.object) + " with a context",
		})
	}
}

// stillWaiting takes a wait that the trace ends in.
func (s *signals) stillWaiting(g *state.Goroutine, a *actor) {
	w := g.Wait
	if w == nil {
		return
	}
	if st := a.stay; st != nil && st.phase == asleep && !w.Notified.Valid() && st.wait.Index == w.Since.Index {
		s.tallyHunger(st)
	}
	if w.Object == nil || w.Object.Kind == trace.KindChan || w.Since.Op == trace.OpWait && w.Object.Order == trace.OrderNone {
		return
	}
	if u := s.subjects.Get(w.Object.ID); u != nil && u.line != nil {
		s.checkServed(u, w, a.ticket, state.Mark{Time: s.State.Now})
	}
}
