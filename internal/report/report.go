// Package report gathers findings, decides which of them fail a run, and
// writes them for people and for programs.
//
// It runs inside users' test binaries too, so it imports no module that the
// detector does not.
package report

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/detect"
)

// A Report is the findings of any number of traces. It survives a trip through
// encoding/json, which is how a test binary's watcher hands it over.
type Report struct {
	Findings []detect.Finding `json:"findings"`
	// Suppressed are the findings that the user has accepted.
	Suppressed []Suppressed `json:"suppressed,omitempty"`
	Notices    []string     `json:"notices,omitempty"`
	// Traces are the files that were analysed and kept.
	Traces []string `json:"traces,omitempty"`
	// Failures are the tests that passed, but fail under an explored schedule.
	Failures []Failure `json:"failures,omitempty"`
	Summary  Summary   `json:"summary"`
	// Incomplete says that something which was to be checked was not, so that a
	// bug which is missing here may still be there.
	Incomplete bool `json:"incomplete,omitempty"`
	// NothingChecked gives the reason if no test ran, or no event was recorded.
	// It is a verdict on a whole run, so Add leaves it alone.
	NothingChecked string `json:"nothing_checked,omitempty"`
}

// A Suppressed is a finding that fails no run.
type Suppressed struct {
	detect.Finding
	// By is ByComment, ByFlag or ByBaseline.
	By string `json:"suppressed_by"`
	// Reason is what the comment gives.
	Reason string `json:"reason,omitempty"`
}

// The ways to suppress a finding.
const (
	ByComment  = "comment"
	ByFlag     = "flag"
	ByBaseline = "baseline"
)

// Add merges other into r. Findings that share an ID or an alias become the one
// with the strongest evidence, and their counts add up.
func (r *Report) Add(other Report) {
	r.Findings = merge(slices.Concat(r.Findings, other.Findings), func(f *detect.Finding) *detect.Finding { return f })
	detect.Sort(r.Findings)
	r.Suppressed = merge(slices.Concat(r.Suppressed, other.Suppressed), func(s *Suppressed) *detect.Finding { return &s.Finding })
	slices.SortStableFunc(r.Suppressed, func(a, b Suppressed) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID))
	})
	r.Notices = distinct(slices.Concat(r.Notices, other.Notices))
	r.Traces = distinct(slices.Concat(r.Traces, other.Traces))
	r.Failures = slices.Concat(r.Failures, other.Failures)
	r.Summary.add(other.Summary)
	r.Incomplete = r.Incomplete || other.Incomplete
}

// merge reuses all for its result.
func merge[T any](all []T, finding func(*T) *detect.Finding) []T {
	place := map[string]int{}
	kept := all[:0]
	for _, next := range all {
		f := finding(&next)
		ids, at := idsOf(*f), len(kept)
		if i := slices.IndexFunc(ids, func(id string) bool { _, seen := place[id]; return seen }); i >= 0 {
			at = place[ids[i]]
		}
		for _, id := range ids {
			place[id] = at
		}
		if at == len(kept) {
			kept = append(kept, next)
			continue
		}
		known := finding(&kept[at])
		count, ids := max(known.Count, 1)+max(f.Count, 1), distinct(append(idsOf(*known), ids...))
		cameTrue := mayForetell(f, known) || mayForetell(known, f)
		if mayForetell(f, known) || !cameTrue && compareStrength(f, known) < 0 {
			kept[at] = next
		}
		if cameTrue {
			known.Evidence, known.Severity = detect.Confirmed, detect.Error
		}
		known.Count, known.Aliases = count, nil
		for _, id := range ids {
			if id != known.ID {
				known.Aliases = append(known.Aliases, id)
			}
		}
	}
	return kept
}

// mayForetell reports whether the findings are a prediction and a deadlock. If
// they are one bug, the prediction is kept, as after a confirming re-run, so that
// analyze gives the ID that test gave.
func mayForetell(prediction, other *detect.Finding) bool {
	isPrediction := prediction.Evidence == detect.Predicted || prediction.Evidence == detect.Confirmed
	return isPrediction && prediction.Kind != detect.Deadlock && other.Kind == detect.Deadlock && other.Evidence == detect.Observed
}

// idsOf returns a finding's ID and its aliases.
func idsOf(f detect.Finding) []string { return append([]string{f.ID}, f.Aliases...) }

var (
	severities = []detect.Severity{detect.Error, detect.Warning, detect.Note}
	evidences  = []detect.Evidence{detect.Observed, detect.Confirmed, detect.Predicted, detect.Unconfirmed, detect.Ordered, detect.Inferred}
)

// compareStrength puts the more telling occurrence first. Packages finish in
// any order, so ties are broken by name.
func compareStrength(a, b *detect.Finding) int {
	present := func(s string) int { return min(len(s), 1) }
	return cmp.Or(
		cmp.Compare(slices.Index(severities, a.Severity), slices.Index(severities, b.Severity)),
		cmp.Compare(slices.Index(evidences, a.Evidence), slices.Index(evidences, b.Evidence)),
		cmp.Compare(present(b.Replay), present(a.Replay)),
		cmp.Compare(present(b.Trace), present(a.Trace)),
		cmp.Compare(a.Package, b.Package), cmp.Compare(a.Test, b.Test))
}

func distinct(all []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(all, func(s string) bool {
		again := seen[s]
		seen[s] = true
		return again
	})
}
