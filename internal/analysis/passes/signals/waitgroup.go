package signals

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	addRaces  form = "Add races with Wait"
	doneRaces form = "Done races with Add"
)

// A group is what signals knows of a WaitGroup that the user's code adds to.
type group struct {
	// raises are the latest Adds, one for each stack, that a Wait could miss.
	raises []raise
	// opened is the latest Add that found the counter at zero.
	opened raise
	// add and done are the latest of each; wait has returned, at returned.
	add, done, wait, returned state.Mark
	earlierDone               state.Mark
}

// A raise is an Add of a positive number.
type raise struct {
	state.Mark
	birth state.Mark
	// opens says that the counter was zero, and first that its goroutine had so
	// far synchronized with nobody.
	opens, first bool
	// under is a lock that it held.
	under *state.Object
}

const maxRaises = 4

func (s *signals) added(step *state.Step, a *actor, u *subject) {
	if step.Target.Type != "" || u.group == nil && !stacks.ByUser(step.Stack) {
		return
	}
	if u.group == nil {
		u.group = new(group)
	}
	g := u.group
	if step.Arg < 0 {
		g.done, g.earlierDone = step.Mark, g.done
		s.checkDone(step, a, g)
		return
	}
	g.add = step.Mark
	r := raise{Mark: step.Mark, birth: a.birth, opens: step.Target.Count == step.Arg}
	r.first = a.locked == 0 && a.heard == 0 && stacks.ByUser(step.Goroutine.Created) && a.birth.Op != trace.OpArm
	if step.Arg == 0 || s.Info.MissingStart || !r.opens && (!r.first || !s.source.CountsOwnGoroutine(step.Stack)) {
		return
	}
	if held := step.Goroutine.Held; len(held) > 0 {
		r.under = held[len(held)-1].Object
	}
	if r.opens {
		g.opened = r
		s.checkLateAdd(step.Target, a, g, r)
	}
	switch at := slices.IndexFunc(g.raises, func(known raise) bool { return known.Stack == r.Stack }); {
	case at >= 0 && (r.opens || !g.raises[at].opens):
		g.raises[at] = r
	case at < 0 && len(g.raises) < maxRaises:
		g.raises = append(g.raises, r)
	}
}

// awaitGroup looks for Adds that the Wait has seen only by luck.
func (s *signals) awaitGroup(step *state.Step, a *actor, u *subject) {
	if step.Target.Type != "" || !stacks.ByUser(step.Stack) {
		return
	}
	if u.group == nil {
		u.group = new(group)
	}
	wait, o := step.Mark, step.Target
	for _, r := range u.group.raises {
		startedIt := a.birth.G == r.G && a.birth.Index > r.Index
		if r.G == wait.G || startedIt || r.under != nil && a.visitOf(r.under) != nil || r.Index < u.group.returned.Index && u.group.wait.G == wait.G {
			continue
		}
		solid := r.opens && r.first && a.locked < r.Index
		if s.Info.Mode != trace.Instrumented && (!solid || r.G.Parent != wait.G.ID || !s.source.CountsOwnGoroutine(r.Stack) || s.source.MayReceiveBefore(wait.Stack)) {
			continue // a channel may order the two unseen
		}
		if s.guesses.wants(formKey{addRaces, r.Stack, wait.Stack}) {
			s.guesses.add(guess{unless: [2]state.Mark{r.Mark, wait}, weak: !solid, word: func() finding.Finding { return s.addRace(finding.Predicted, o, r, wait) }})
		}
	}
}

// checkLateAdd looks for a Wait that returned just because the Add was late.
func (s *signals) checkLateAdd(o *state.Object, a *actor, g *group, r raise) {
	wait := g.wait
	if !wait.Valid() || wait.G == r.G || !stacks.ByUser(wait.Stack) || s.Info.Mode != trace.Instrumented {
		return
	}
	late := guess{unless: [2]state.Mark{wait, r.Mark}, word: func() finding.Finding { return s.addRace(finding.Observed, o, r, wait) }}
	switch {
	case a.heldAt.Valid() && a.heldAt.Index < g.returned.Index && stacks.SameLine(a.heldAt.Stack, r.Stack) && a.heldAt.Index > max(a.locked, a.heard) && s.steered > g.returned.Index:
	case r.first && r.birth.Index < wait.Index && !s.source.MayPollBefore(r.Stack):
		late.given = [2]state.Mark{r.birth, wait}
	default:
		return
	}
	if s.guesses.wants(formKey{addRaces, wait.Stack, r.Stack}) {
		s.guesses.addFirst(late)
	}
}

func (s *signals) addRace(evidence finding.Evidence, o *state.Object, r raise, wait state.Mark) finding.Finding {
	id := finding.ID(finding.Misuse, string(addRaces), siteFunction(r.Stack))
	f := s.draft(finding.Misuse, evidence, id, move{"finds nothing to wait for in", wait, o}, move{"adds too late to", r.Mark, o})
	verb := "can return"
	if evidence == finding.Observed {
		verb = "returned"
	}
	f.Message = fmt.Sprintf("Wait on %s %s before the Add in %s", s.nameOf(o, r.Stack, wait.Stack), verb, stacks.Who(r.Stack))
	f.Detail = "An Add that finds the counter at zero must happen before the Wait. Nothing orders these two, so Wait does not wait for the work that the Add stands for."
	f.Fix = "call Add before the go statement, or use WaitGroup.Go"
	if !r.first {
		f.Fix = "count the goroutine that adds as well, or check under a lock, before adding, that waiting has not begun"
	}
	if evidence == finding.Predicted {
		pause := schedule.Pause{At: pointOf(trace.OpAdd, r.Mark), Until: pointOf(trace.OpWait, wait), For: holdFor(r.Mark, wait)}
		all := pause
		all.Times = 64
		finding.SetPlans(&f, []schedule.Plan{planOf(pause)}...)
		if r.first {
			finding.SetPlans(&f, append(finding.Plans(f), planOf(all))...)
		}
	}
	return f
}

// checkDone looks for a Done by a goroutine that was started before its Add.
func (s *signals) checkDone(step *state.Step, a *actor, g *group) {
	add, done, o := g.opened.Mark, step.Mark, step.Target
	if !add.Valid() || a.birth.G != add.G || a.birth.Index > add.Index || max(a.locked, a.heard) > add.Index && a.heard != 0 ||
		!sameFunction(a.birth.Stack, add.Stack) || !s.guesses.wants(formKey{doneRaces, add.Stack, done.Stack}) {
		return
	}
	s.guesses.add(guess{unless: [2]state.Mark{add, done}, weak: true, word: func() finding.Finding {
		f := s.draft(finding.Misuse, finding.Predicted, finding.ID(finding.Misuse, string(doneRaces), siteFunction(add.Stack)), move{"calls Done on", done, o}, move{"adds too late to", add, o})
		f.Message = fmt.Sprintf("Done on %s can come before the Add in %s, and make the counter negative", s.nameOf(o, add.Stack), stacks.Who(add.Stack))
		f.Detail = "The goroutine is started before it is counted, and nothing keeps it from finishing first."
		f.Fix = "call Add before the go statement, or use WaitGroup.Go"
		finding.SetPlans(&f, []schedule.Plan{planOf(schedule.Pause{At: pointOf(trace.OpAdd, add), Times: 1, Until: pointOf(trace.OpAdd, done), For: holdFor(add, done)})}...)
		return f
	}})
}

func sameFunction(a, b *trace.Stack) bool {
	return a != nil && b != nil && a.Site().Function == b.Site().Function
}
