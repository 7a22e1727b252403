// Package report gathers findings, decides which of them fail a run, and
// writes them for people and for programs.
//
// It runs inside users' test binaries too, so it imports only the standard
// library and this module.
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
	// Incomplete says that some input could not be analysed.
	Incomplete bool `json:"incomplete,omitempty"`
}

// A Failure is a test, or a program, that fails only under some schedule.
type Failure struct {
	Package string `json:"package"`
	Test    string `json:"test"`
	// Output is the end of what it printed, and Replay makes it fail again.
	Output string `json:"output"`
	Replay string `json:"replay"`
}

// A Suppressed is a finding that fails no run.
type Suppressed struct {
	detect.Finding
	// By is ByComment or ByBaseline.
	By string `json:"suppressed_by"`
	// Reason is what the comment gives.
	Reason string `json:"reason,omitempty"`
}

// The ways to suppress a finding.
const (
	ByComment  = "comment"
	ByBaseline = "baseline"
)

// Add merges other into r. Findings with one ID become the one with the
// strongest evidence, and their counts add up.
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
	r.Incomplete = r.Incomplete || other.Incomplete
}

// merge reuses all for its result.
func merge[T any](all []T, finding func(*T) *detect.Finding) []T {
	place := map[string]int{}
	kept := all[:0]
	for _, next := range all {
		f := finding(&next)
		at, seen := place[f.ID]
		if !seen {
			place[f.ID] = len(kept)
			kept = append(kept, next)
			continue
		}
		known := finding(&kept[at])
		count := max(known.Count, 1) + max(f.Count, 1)
		if compareStrength(f, known) < 0 {
			kept[at] = next
		}
		known.Count = count
	}
	return kept
}

var (
	severities = []detect.Severity{detect.Error, detect.Warning, detect.Note}
	evidences  = []detect.Evidence{detect.Observed, detect.Confirmed, detect.Predicted, detect.Unconfirmed, detect.Ordered}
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

// kindSummaries has a sentence for every kind of finding.
var kindSummaries = map[detect.Kind]string{
	detect.Deadlock:         "Goroutines wait on one another for ever.",
	detect.LockOrder:        "Locks are taken in orders that another schedule could turn into a deadlock.",
	detect.WaitHolding:      "A lock is held across a wait whose counterpart needs that lock.",
	detect.LostNotification: "A waiter sleeps on, or could, although what it waits for has happened.",
	detect.Barging:          "A later arrival took what an earlier waiter was due.",
	detect.Starvation:       "A goroutine waits long while later ones are served again and again.",
	detect.Leak:             "A goroutine is blocked for ever, with no cycle.",
	detect.Misuse:           "A synchronizer's own rule is broken.",
}
