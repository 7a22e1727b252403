package detect

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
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
)

// A Severity says whether a finding fails a run.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Note    Severity = "note"
)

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

	// Detail explains the finding in a few sentences, and Fix hints at a cure.
	Detail string `json:"detail,omitempty"`
	Fix    string `json:"fix,omitempty"`
	// Count is how often it occurred, where that is more than once.
	Count int `json:"count,omitempty"`
	// Trace is the file that the sites' events are in, if it was kept.
	Trace string `json:"trace,omitempty"`
	// Replay is a command that brings a confirmed or explored finding back.
	Replay string `json:"replay,omitempty"`

	// plans are schedules that might make a prediction come true, likeliest first.
	plans []schedule.Plan
}

// A Site is one step of a finding. Function, File and Line are its innermost
// frame outside the standard library and syncscope.
type Site struct {
	// Role is a verb for what the goroutine does to Object: "holds", "wants",
	// "waits on", "signals", "sends on" and so on.
	Role      string     `json:"role"`
	Goroutine trace.GoID `json:"goroutine"`
	Function  string     `json:"function"`
	File      string     `json:"file"`
	Line      int        `json:"line"`
	// Stack lists the calls, innermost first, without the runtime's own.
	Stack []Frame `json:"stack"`

	// Object is the synchronizer as the source names it.
	Object   string         `json:"object,omitempty"`
	ObjectID trace.ObjectID `json:"object_id,omitempty"`
	// Event and Time place the step in the trace.
	Event int64         `json:"event"`
	Time  time.Duration `json:"time_ns"`
}

// A Frame is one call in a site's stack.
type Frame struct {
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	// Std marks a frame of the standard library.
	Std bool `json:"std,omitempty"`
}

// findingID derives an ID from what identifies a bug. The parts come in any
// order, and must not depend on line numbers, goroutine numbers, paths or the
// presence of the source.
func findingID(kind Kind, parts ...string) string {
	parts = slices.Compact(slices.Sorted(slices.Values(parts)))
	sum := sha256.Sum256([]byte(string(kind) + "\x00" + strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:4])
}
