package runner

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A claim is a prediction or a suspicion that re-runs will try to make happen.
type claim struct {
	finding detect.Finding
	plans   []schedule.Plan
	tests   []string
	// index is its place among the findings, or -1 for a suspicion.
	index int
}

// confirm tests the predictions among the findings of a run, and its suspicions.
func (w *watcher) confirm(from *analysis, findings []detect.Finding) ([]detect.Finding, error) {
	claims := w.claims(from, findings)
	if len(claims) == 0 {
		return findings, nil
	}
	if err := findTests(from, claims); err != nil {
		return findings, err
	}
	start, untried := time.Now(), 0
	var proofs []detect.Finding // what happened in the re-runs so far
	for i, c := range claims {
		budget := w.job.ConfirmTime
		if c.index < 0 {
			budget /= 4 // most suspicions come to nothing
		}
		if time.Since(start) > budget && i > 0 {
			untried += min(c.index+1, 1)
			continue
		}
		w.job.progress("%s: confirming %d of %d: %s", w.pkg, i+1, len(claims), c.finding.Message)
		confirmed, proof, err := w.try(c, start.Add(budget))
		known := proof.ID != "" && slices.ContainsFunc(proofs, func(f detect.Finding) bool { return f.ID == proof.ID })
		switch {
		case errors.Is(err, errNoMoreRuns):
			untried += min(c.index+1, 1)
		case err != nil:
			return findings, err
		case c.index < 0:
			if proof.ID != "" && !known {
				findings = append(slices.DeleteFunc(findings, func(f detect.Finding) bool { return f.ID == confirmed.ID }), confirmed)
			}
		case confirmed.Evidence != detect.Confirmed:
			findings[c.index].Evidence, findings[c.index].Severity = detect.Unconfirmed, detect.Warning
			if proof.ID != "" && !known {
				findings = append(findings, confirmed)
			}
		default:
			findings[c.index] = confirmed
		}
		proofs = append(proofs, proof)
	}
	if untried > 0 {
		w.notice("there was no time to re-run %d of the predictions; --confirm-time allows more", untried)
	}
	return findings, nil
}

// claims lists the predictions, and then the suspicions, that are worth a re-run.
func (w *watcher) claims(from *analysis, findings []detect.Finding) []*claim {
	var claims []*claim
	add := func(f detect.Finding, index int) {
		if plans := finding.Plans(f); len(plans) > 0 && !w.job.Policy.Accepts(f) && !w.claimed[f.ID] {
			claims = append(claims, &claim{finding: f, plans: plans, index: index, tests: from.tests})
			w.claimed[f.ID] = true
		}
	}
	for i, f := range findings {
		if f.Evidence == detect.Predicted {
			add(f, i)
		}
	}
	for _, f := range from.Suspicions {
		if !slices.ContainsFunc(findings, func(known detect.Finding) bool { return known.ID == f.ID && known.Severity == detect.Error }) {
			add(f, -1)
		}
	}
	return claims
}

// findTests narrows each claim to the tests of its goroutines, which may be several.
func findTests(from *analysis, claims []*claim) error {
	testOf, last := map[int64]string{}, int64(0)
	for _, c := range claims {
		for _, site := range c.finding.Sites {
			testOf[site.Event], last = "", max(last, site.Event)
		}
	}
	t, err := trace.Open(from.trace)
	if err != nil {
		return err
	}
	defer t.Close()
	_, err = state.Run(t, func(_ *state.State, step *state.Step) bool {
		if _, wanted := testOf[step.Index]; wanted {
			testOf[step.Index] = step.Goroutine.Test
		}
		return step.Index < last
	})
	for _, c := range claims {
		var tests []string
		for _, site := range c.finding.Sites {
			tests = append(tests, testOf[site.Event])
		}
		if tests = outermost(append(tests, c.finding.Test)); len(tests) > 0 {
			c.tests = tests
		}
	}
	return err
}

// outermost drops repeats, and tests that running another of the list would run.
func outermost(tests []string) []string {
	var kept []string
	for _, test := range slices.Compact(slices.Sorted(slices.Values(tests))) {
		if test != "" && !slices.ContainsFunc(kept, func(outer string) bool { return strings.HasPrefix(test, outer+"/") }) {
			kept = append(kept, test)
		}
	}
	return kept
}

// confirmRounds is how often each of a claim's plans is tried. A plan fixes a few
// orders; after the first round, a seed shuffles the rest.
const confirmRounds = 4

// try runs the claim's first plan, and the others until the deadline. If one makes
// it happen, it returns the claim as confirmed, and what was observed. If something
// else goes wrong on its lines, it returns that as it was observed.
func (w *watcher) try(c *claim, deadline time.Time) (confirmed, proof detect.Finding, err error) {
	began, realTime := time.Now(), false
	for try := range confirmRounds * len(c.plans) {
		plan := withMargin(c.plans[try%len(c.plans)])
		if try >= len(c.plans) {
			if time.Since(began) > extraRoundsTime {
				break
			}
			plan.Seed, plan.Shuffle = uint64(try), true
		}
		plan.RealTime = realTime
		a, err := w.again(plan, c.tests)
		if err != nil {
			return confirmed, proof, err
		}
		if _, ok := w.proofIn(a, c.finding); ok {
			a, err = w.minimize(a, func(b *analysis) bool {
				_, ok := w.proofIn(b, c.finding)
				return ok
			})
			if err != nil {
				return confirmed, proof, err
			}
			proof, _ = w.proofIn(a, c.finding)
			if confirmed = proof; isAsPredicted(proof, c.finding) {
				if confirmed, err = asConfirmed(c.finding, proof, a); err != nil {
					return confirmed, proof, err
				}
			}
			kept, err := w.withSchedule(a, confirmed)
			return kept[0], proof, err
		}
		realTime = realTime || a.outside != 0
		if a.discard(); time.Now().After(deadline) {
			break
		}
	}
	return confirmed, proof, nil
}

// extraRoundsTime is how long a claim may take before it gets no round after the first.
const extraRoundsTime = time.Second

// proofIn returns what went wrong in a re-run that bears a claim out.
func (w *watcher) proofIn(a *analysis, claimed detect.Finding) (detect.Finding, bool) {
	observed := w.provoked(a)
	for _, bearsOut := range []func(detect.Finding) bool{
		func(f detect.Finding) bool { return finding.Same(f, claimed) },
		func(f detect.Finding) bool { return sharesSite(f, claimed) && isOfItsSort(f, claimed) },
		// But a run that hangs before any token has come back cannot show who holds them.
		func(f detect.Finding) bool { return blocksOnPredictedHold(f, claimed) },
	} {
		if at := slices.IndexFunc(observed, bearsOut); at >= 0 {
			return observed[at], true
		}
	}
	return detect.Finding{}, false
}

// withMargin lengthens a plan's pauses, which were measured in a run that other
// timing had. In virtual time that costs nothing.
func withMargin(plan schedule.Plan) schedule.Plan {
	plan.Pauses = slices.Clone(plan.Pauses)
	for i := range plan.Pauses {
		p := &plan.Pauses[i]
		p.For = min(p.For+p.For/2+20*time.Millisecond, 10*time.Second).Round(10 * time.Millisecond)
	}
	return plan
}

// isOfItsSort reports whether f could be the predicted bug. A hang is no panic, and one
// with no lock held is another bug than one that is blamed on a lock.
func isOfItsSort(f, prediction detect.Finding) bool {
	has := func(f detect.Finding, status finding.Status) bool {
		return slices.ContainsFunc(f.Sites, func(s detect.Site) bool { return s.Status == status })
	}
	if prediction.Kind == detect.Misuse && !has(prediction, detect.StatusBlocked) {
		return f.Kind == detect.Misuse
	}
	return has(f, detect.StatusHolding) || !has(prediction, detect.StatusHolding)
}

// blocksOnPredictedHold reports whether f has a goroutine in the very call in which
// the prediction has one wait for what another holds.
func blocksOnPredictedHold(f, prediction detect.Finding) bool {
	return slices.ContainsFunc(prediction.Edges, func(e detect.Edge) bool {
		want, hold := prediction.Sites[e.From], prediction.Sites[e.To]
		return hold.Status == detect.StatusHolding && slices.ContainsFunc(f.Sites, func(s detect.Site) bool {
			return s.Status == detect.StatusBlocked && slices.Equal(s.Stack, want.Stack)
		})
	})
}

// isAsPredicted reports whether the prediction's words are true of f: it is the same
// bug, or a goroutine is stuck where the prediction's first is.
func isAsPredicted(f, prediction detect.Finding) bool {
	at := slices.IndexFunc(prediction.Sites, func(s detect.Site) bool { return s.Status == detect.StatusBlocked })
	return at < 0 || finding.Same(f, prediction) || slices.ContainsFunc(f.Sites, func(s detect.Site) bool { return sameLine(s, prediction.Sites[at]) })
}

func sameLine(a, b detect.Site) bool { return a.Line == b.Line && a.File == b.File }

func sharesSite(a, b detect.Finding) bool {
	return slices.ContainsFunc(a.Sites, func(s detect.Site) bool {
		return s.Line != 0 && slices.ContainsFunc(b.Sites, func(t detect.Site) bool { return sameLine(s, t) })
	})
}

// asConfirmed returns the prediction with the steps of the run in which it came
// true. A step that only the prediction names, such as the notification that was
// lost, is looked up in that run too.
func asConfirmed(prediction, proof detect.Finding, a *analysis) (detect.Finding, error) {
	f := prediction
	f.Evidence, f.Severity = detect.Confirmed, detect.Error
	f.Sites, f.Edges = slices.Clone(proof.Sites), proof.Edges
	missing := slices.DeleteFunc(slices.Clone(prediction.Sites), func(s detect.Site) bool {
		return slices.ContainsFunc(proof.Sites, func(t detect.Site) bool { return sameLine(s, t) })
	})
	if len(missing) > 0 {
		found, err := locate(a.trace, missing)
		if err != nil {
			return f, err
		}
		f.Sites = append(f.Sites, found...)
		finding.SortSites(&f)
	}
	finding.CopyHarms(&f, prediction)
	return f, nil
}

// locate moves each site to the last event on its line in another trace, and
// drops those that have none.
func locate(path string, sites []detect.Site) ([]detect.Site, error) {
	t, err := trace.Open(path)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	for i := range sites {
		sites[i].Event = -1
	}
	_, err = state.Run(t, func(_ *state.State, e *state.Step) bool {
		at := e.Stack.Site()
		if at == nil || e.Op == trace.OpStatus || e.Op == trace.OpSteer || e.Op == trace.OpNew {
			return true
		}
		for i := range sites {
			if s := &sites[i]; s.Line == at.Line && s.File == at.File {
				s.Event, s.Time, s.Goroutine, s.ObjectID = e.Index, e.Time, e.G, 0
				if e.Object != nil {
					s.ObjectID = e.Object.ID
				}
			}
		}
		return true
	})
	return slices.DeleteFunc(sites, func(s detect.Site) bool { return s.Event < 0 }), err
}
