// Package pending holds a pass's findings until the trace is over. A bug can
// occur a million times, and describing it reads the source, so only one
// occurrence of each is kept, as a function that describes it.
package pending

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Key tells bugs apart cheaply: a form of bug, and one or two stacks.
type Key struct {
	Form string
	A, B *trace.Stack
}

// A List is the pending findings of one pass. The zero value is empty.
type List struct {
	observations, predictions entries
}

type entries struct {
	byKey   map[Key]*entry
	inOrder []*entry
}

type entry struct {
	count    int
	weight   int64
	describe func() finding.Finding
}

// add counts an occurrence, and keeps it if it is the first of the heaviest.
func (es *entries) add(key Key, weight int64, describe func() finding.Finding) *entry {
	e := es.byKey[key]
	if e == nil {
		if es.byKey == nil {
			es.byKey = map[Key]*entry{}
		}
		e = new(entry)
		es.byKey[key], es.inOrder = e, append(es.inOrder, e)
	}
	if e.count++; e.count == 1 || weight > e.weight {
		e.weight, e.describe = weight, describe
	}
	return e
}

func (es *entries) heaviestFirst() []*entry {
	return slices.SortedStableFunc(slices.Values(es.inOrder), func(a, b *entry) int { return cmp.Compare(b.weight, a.weight) })
}

// Observe counts an occurrence of a bug. The one with most harm is shown.
func (l *List) Observe(key Key, harm int64, describe func() finding.Finding) {
	l.observations.add(key, harm, describe)
}

// Extend is Observe for one occurrence that is seen again and again as it lasts.
func (l *List) Extend(key Key, harm int64, describe func() finding.Finding) {
	l.observations.add(key, harm, describe).count = 1
}

// Predict adds a bug that another schedule would bring about. Unless it is sure,
// it is a suspicion, which is reported only if a re-run confirms it.
func (l *List) Predict(key Key, sure bool, describe func() finding.Finding) {
	var weight int64
	if sure {
		weight = 1
	}
	l.predictions.add(key, weight, describe)
}

// Report reports the observations, and then the predictions that add to what the
// run has found already.
func (l *List) Report(pass *analysis.Pass) {
	for _, e := range l.observations.heaviestFirst() {
		f := e.describe()
		if e.count > 1 {
			f.Count = e.count
		}
		pass.Report(f)
	}
	observed := slices.Clone(pass.Findings)
	for _, e := range l.predictions.heaviestFirst() {
		f := e.describe()
		sameID := func(other finding.Finding) bool { return other.ID == f.ID }
		switch suspected := slices.IndexFunc(pass.Suspicions, sameID); {
		case slices.ContainsFunc(pass.Findings, sameID), slices.ContainsFunc(observed, func(other finding.Finding) bool { return sameVictim(f, other) }):
		case suspected >= 0:
			addPlan(&pass.Suspicions[suspected], finding.Plans(f)[0])
		case e.weight > 0:
			pass.Report(f)
		default:
			pass.Suspect(f)
		}
	}
}

// sameVictim reports whether two findings of one kind leave a goroutine blocked on the same line.
func sameVictim(a, b finding.Finding) bool {
	victim := func(f finding.Finding) stacks.Line {
		if at := slices.IndexFunc(f.Sites, func(s finding.Site) bool { return s.Status == finding.StatusBlocked }); at >= 0 {
			return stacks.Line{File: f.Sites[at].File, Line: f.Sites[at].Line}
		}
		return stacks.Line{}
	}
	return a.Kind == b.Kind && victim(a) == victim(b) && victim(a).Line != 0
}

// maxPlans bounds the re-runs that one suspicion costs.
const maxPlans = 4

// addPlan gives a suspicion another way to bring it about, if it has none that pauses there.
func addPlan(f *finding.Finding, plan schedule.Plan) {
	plans := finding.Plans(*f)
	if !slices.ContainsFunc(plans, func(p schedule.Plan) bool { return stacks.SameLine(p.Pauses[0].At.Stack, plan.Pauses[0].At.Stack) }) {
		finding.SetPlans(f, append(plans[:min(len(plans), maxPlans-1)], plan)...)
	}
}

// Conclude has conclude called for each entry of a table as its object is freed.
// The function that it returns concludes the rest, oldest object first.
func Conclude[V any](pass *analysis.Pass, table *analysis.Table[trace.ObjectID, V], id func(*V) trace.ObjectID, conclude func(*V)) (rest func()) {
	pass.On(func(step *state.Step) {
		if step.Target != nil && table.Find(step.Target.ID) != nil {
			conclude(table.Find(step.Target.ID))
		}
	}, trace.OpFree)
	return func() {
		for _, v := range slices.SortedFunc(table.Values(), func(a, b *V) int { return cmp.Compare(id(a), id(b)) }) {
			conclude(v)
		}
	}
}
