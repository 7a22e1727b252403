package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Step is an event in its part in a finding. [Run.Describe] makes it a site.
type Step struct {
	Role   string
	At     state.Mark
	On     *trace.Object
	Status finding.Status
	// Object, if set, says what a step with no On is about: "a nil channel".
	Object string
	// WaitsFor, on a blocked step, is the goroutine that would have to end the wait.
	// It need not be set where another step holds the object or would serve it.
	WaitsFor trace.GoID
	// Harm, if set, is how this step harms the finding's first blocked step.
	Harm finding.Relation
}

// Does is a step that is carried out.
func Does(role string, at state.Mark, on *trace.Object) Step {
	return Step{Role: role, At: at, On: on}
}

// Blocks is a step at which the goroutine waits.
func Blocks(role string, at state.Mark, on *trace.Object) Step {
	return Step{Role: role, At: at, On: on, Status: finding.StatusBlocked}
}

// Holds is the acquisition of a lock that is then kept.
func Holds(at state.Mark, lock *trace.Object) Step {
	role := "holds"
	if at.Flags.Has(trace.Read) {
		role = "read-holds"
	}
	return Step{Role: role, At: at, On: lock, Status: finding.StatusHolding}
}

// Wants is a wait for a lock.
func Wants(at state.Mark, lock *trace.Object) Step {
	if at.Flags.Has(trace.Read) {
		return Blocks("wants to read", at, lock)
	}
	return Blocks("wants", at, lock)
}

// InTraceOrder sorts the steps of something that was observed.
func InTraceOrder(steps ...Step) []Step {
	slices.SortStableFunc(steps, func(a, b Step) int { return int(a.At.Index - b.At.Index) })
	return steps
}

// Describe returns an error whose sites are the steps, in the order given and with
// their edges. Steps of no event are left out. Its test is that of the first step
// that has one.
func (r *Run) Describe(kind finding.Kind, evidence finding.Evidence, id string, steps ...Step) finding.Finding {
	f := finding.Finding{ID: id, Kind: kind, Evidence: evidence, Severity: finding.Error}
	steps = slices.DeleteFunc(slices.Clone(steps), func(s Step) bool { return !s.At.Valid() })
	r.nameObjects(steps)
	for _, step := range steps {
		f.Sites = append(f.Sites, Site(r.Names, step))
		if f.Test == "" && step.At.G != nil {
			f.Test = step.At.G.Test
		}
	}
	f.Edges = edges(steps, f.Sites)
	return f
}

// nameObjects settles each object's name from all of its uses, since one alone, such as
// a select, may leave a choice.
func (r *Run) nameObjects(steps []Step) {
	uses := map[*trace.Object][]*trace.Stack{}
	for _, step := range steps {
		uses[step.On] = append(uses[step.On], step.At.Stack)
	}
	for _, step := range steps {
		r.Names.Name(step.On, uses[step.On]...)
	}
}

// Name returns what the source calls an object, given one of its uses.
func (r *Run) Name(o *trace.Object, use *trace.Stack) string {
	if o == nil {
		return "an object"
	}
	return r.Names.Name(o, use)
}

// Site makes a site of a step.
func Site(names *source.Namer, step Step) finding.Site {
	at := step.At
	s := finding.Site{
		Role: step.Role, Object: step.Object, Event: at.Index, Time: at.Time, Stack: []finding.Frame{},
		Action: actionOf(step), Status: step.Status, Shared: at.Flags.Has(trace.Read),
	}
	if step.On != nil {
		s.Object, s.ObjectID = names.Name(step.On, at.Stack), step.On.ID
	}
	if at.G != nil {
		s.Goroutine = at.G.ID
		// An event with no frame to show, such as the Done that WaitGroup.Go calls,
		// is shown at its goroutine's go statement.
		if stacks.Operator(at.Stack) == nil && at.G.Created != nil {
			at.Stack = at.G.Created
		}
	}
	if top := at.Stack.Site(); top != nil {
		s.Function, s.File, s.Line = top.ShortFunction(), top.File, top.Line
	}
	for f := range at.Stack.Frames() {
		if f.Origin != trace.OriginPlumbing {
			s.Stack = append(s.Stack, finding.Frame{Function: f.ShortFunction(), File: f.File, Line: f.Line, Std: f.Origin == trace.OriginStd})
		}
	}
	return s
}

var actions = map[trace.Op]finding.Action{
	trace.OpAcquire: finding.ActionAcquire, trace.OpPass: finding.ActionAcquire, trace.OpRelease: finding.ActionRelease,
	trace.OpWait: finding.ActionWait, trace.OpWake: finding.ActionWait, trace.OpNotify: finding.ActionNotify,
	trace.OpAdd: finding.ActionAdd, trace.OpSend: finding.ActionSend, trace.OpRecv: finding.ActionReceive,
	trace.OpClose: finding.ActionClose, trace.OpGo: finding.ActionGo, trace.OpSleep: finding.ActionSleep,
}

func actionOf(step Step) finding.Action {
	switch op := step.At.Op; {
	case step.Status == finding.StatusHolding:
		return finding.ActionAcquire
	case op != trace.OpRequest && op != trace.OpTryFail && op != trace.OpCase:
		return actions[op]
	case op == trace.OpRequest && step.At.Flags.Has(trace.Select):
		return finding.ActionSelect
	case step.On != nil && step.On.Kind != trace.KindChan && step.On.Kind != trace.KindQueue:
		return finding.ActionAcquire
	case step.At.Flags.Has(trace.Send):
		return finding.ActionSend
	}
	return finding.ActionReceive
}

func edges(steps []Step, sites []finding.Site) []finding.Edge {
	var all []finding.Edge
	victim := slices.IndexFunc(steps, func(s Step) bool { return s.Status == finding.StatusBlocked })
	for i, step := range steps {
		if step.Harm != "" && victim >= 0 {
			all = append(all, finding.Edge{From: victim, To: i, Relation: step.Harm})
		}
		if step.Status == finding.StatusBlocked {
			for _, to := range blockers(sites, i, step.WaitsFor) {
				all = append(all, finding.Edge{From: i, To: to, Relation: finding.WaitsFor})
			}
		}
	}
	return all
}

// blockers returns the sites that the blocked site from waits for: the holds of
// its object, or the writer ahead of it, or the step that would serve it, or else
// the last step of the goroutine that it waits for.
func blockers(sites []finding.Site, from int, waitsFor trace.GoID) (found []int) {
	waiter := sites[from]
	for _, blocks := range []func(finding.Site) bool{
		func(s finding.Site) bool { return s.Status == finding.StatusHolding && (!s.Shared || !waiter.Shared) },
		func(s finding.Site) bool { return s.Status == finding.StatusBlocked && waiter.Shared && !s.Shared },
		func(s finding.Site) bool { return s.Status == finding.StatusUnreached },
	} {
		for i, s := range sites {
			if s.ObjectID == waiter.ObjectID && s.ObjectID != 0 && blocks(s) {
				found = append(found, i)
			}
		}
		if len(found) > 0 {
			return found
		}
	}
	for i, s := range slices.Backward(sites) {
		if s.Goroutine == waitsFor && waitsFor != 0 {
			return []int{i}
		}
	}
	return nil
}

// Tally words a count of events, which is too low if some were skipped.
func (r *Run) Tally(n int64) string {
	if r.Skipped > 0 {
		return fmt.Sprint("at least ", n)
	}
	return fmt.Sprint(n)
}

// List joins a few names as a sentence does, without repeats.
func List(names []string) string {
	const most = 4
	switch names = Distinct(names); {
	case len(names) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), len(names)-most+1)
	case len(names) > 1:
		return strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
	}
	return strings.Join(names, "")
}

// Distinct returns the elements of all without repeats, in order.
func Distinct[T comparable](all []T) []T {
	seen := make(map[T]bool, len(all))
	return slices.DeleteFunc(slices.Clone(all), func(v T) bool {
		repeat := seen[v]
		seen[v] = true
		return repeat
	})
}

// Harms returns the step as one that harms the finding's first blocked step.
func (s Step) Harms(how finding.Relation) Step {
	s.Harm = how
	return s
}

// FairAlternative names the synchronizer that does the job of o in order of arrival.
func FairAlternative(o *trace.Object) string {
	switch o.Kind {
	case trace.KindRWMutex:
		return "a synch.RWLock with the fair policy"
	case trace.KindMutex, trace.KindCond:
		return "a synch.FairLock"
	}
	return "a strong synch.Semaphore"
}
