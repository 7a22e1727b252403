// Package finding defines what the detector reports. Package detect exports
// these types under the same names; they live here so that the analyses, which
// detect imports, can build them.
package finding

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/schedule"
)

// A Kind is a sort of bug.
type Kind string

// The kinds of finding.
const (
	Deadlock         Kind = "deadlock"
	LockOrder        Kind = "lock-order"
	WaitHolding      Kind = "wait-holding"
	LostNotification Kind = "lost-notification"
	Barging          Kind = "barging"
	Starvation       Kind = "starvation"
	Leak             Kind = "leak"
	Misuse           Kind = "misuse"
)

// Evidence says how a finding is known.
type Evidence string

// The sorts of evidence.
const (
	Observed    Evidence = "observed"    // it happened
	Confirmed   Evidence = "confirmed"   // predicted, then made to happen
	Predicted   Evidence = "predicted"   // nothing recorded prevents it, and no re-run was made
	Unconfirmed Evidence = "unconfirmed" // predicted, but re-runs could not make it happen
	Ordered     Evidence = "ordered"     // inconsistent, but this run kept the two sides apart
	Inferred    Evidence = "inferred"    // read from a goroutine dump and the source, with no trace
)

// A Severity says whether a finding fails a run.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Note    Severity = "note"
)

// Compare orders severities as a report does: errors first.
func Compare(a, b Severity) int {
	order := []Severity{Error, Warning, Note}
	return cmp.Compare(slices.Index(order, a), slices.Index(order, b))
}

// A Finding is one bug, however often and on however many objects it occurred.
type Finding struct {
	// ID stays the same across runs, and across edits that only move lines.
	ID       string   `json:"id"`
	Kind     Kind     `json:"kind"`
	Evidence Evidence `json:"evidence"`
	Severity Severity `json:"severity"`
	// Message is the headline, without a full stop.
	Message string `json:"message"`
	Package string `json:"package"`
	Test    string `json:"test"`
	// Sites are the steps of the schedule that fails, in its order.
	Sites []Site `json:"sites"`
	// Edges link the sites: who waits for whom, misses whom, or is overtaken by whom.
	Edges []Edge `json:"edges,omitempty"`

	// Detail explains the finding in a few sentences, and Fix hints at a cure.
	Detail string `json:"detail,omitempty"`
	Fix    string `json:"fix,omitempty"`
	// Count is how often it occurred, where that is more than once.
	Count int `json:"count,omitempty"`
	// Trace is the file that the sites' events are in, if it was kept.
	Trace string `json:"trace,omitempty"`
	// Replay is a command that brings a confirmed or explored finding back.
	Replay string `json:"replay,omitempty"`
	// Switches are those that Replay makes: without any one, the bug did not happen.
	Switches []Switch `json:"switches,omitempty"`
	// ReplayCaveat says why Replay may not repeat the run. If it is empty, it does.
	ReplayCaveat string `json:"replay_caveat,omitempty"`
	// Aliases are the IDs that the same bug has when it is seen in another way,
	// such as predicted and not observed. A baseline matches any of them.
	Aliases []string `json:"aliases,omitempty"`
	// Rank orders the findings of a goroutine dump, from 1 for the likeliest cause.
	Rank int `json:"rank,omitempty"`

	plans []schedule.Plan
}

// Plans returns schedules that might make a prediction come true, likeliest
// first. It is no method, so that it stays out of package detect's API.
func Plans(f Finding) []schedule.Plan { return f.plans }

// SetPlans sets what [Plans] returns.
func SetPlans(f *Finding, plans ...schedule.Plan) { f.plans = plans }

// Same reports whether two findings are one bug: they share an ID or an alias.
func Same(a, b Finding) bool {
	knownAs := func(id string) bool { return id == b.ID || slices.Contains(b.Aliases, id) }
	return knownAs(a.ID) || slices.ContainsFunc(a.Aliases, knownAs)
}

// ID derives an ID from what identifies a bug. The parts come in any order, and
// must not depend on line numbers, goroutine numbers, paths or the presence of
// the source. Baselines store IDs, so a part's spelling must never change.
func ID(kind Kind, parts ...string) string {
	parts = slices.Compact(slices.Sorted(slices.Values(parts)))
	sum := sha256.Sum256([]byte(string(kind) + "\x00" + strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:4])
}

// Sort puts findings in the order of a report: errors first, then by rank, kind and ID.
func Sort(findings []Finding) {
	slices.SortStableFunc(findings, func(a, b Finding) int {
		return cmp.Or(Compare(a.Severity, b.Severity), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID))
	})
}
