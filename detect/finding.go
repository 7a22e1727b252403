package detect

import "github.com/syncscope/syncscope/internal/finding"

type (
	// A Finding is one bug, however often and on however many objects it occurred.
	Finding = finding.Finding
	// A Site is one step of a finding.
	Site = finding.Site
	// A Frame is one call in a site's stack.
	Frame = finding.Frame
	// An Edge relates two sites of a finding.
	Edge = finding.Edge
	// A Switch is a place where the schedule of a replay departs from the plain order.
	Switch = finding.Switch

	// A Kind is a sort of bug.
	Kind = finding.Kind
	// Evidence says how a finding is known.
	Evidence = finding.Evidence
	// A Severity says whether a finding fails a run.
	Severity = finding.Severity
	// An Action is the operation of a site.
	Action = finding.Action
	// A Status says how far a goroutine gets with a site's action.
	Status = finding.Status
	// A Relation is the meaning of an edge.
	Relation = finding.Relation
)

// The kinds of finding.
const (
	Deadlock         = finding.Deadlock
	LockOrder        = finding.LockOrder
	WaitHolding      = finding.WaitHolding
	LostNotification = finding.LostNotification
	Barging          = finding.Barging
	Starvation       = finding.Starvation
	Leak             = finding.Leak
	Misuse           = finding.Misuse
)

// The sorts of evidence.
const (
	Observed    = finding.Observed    // it happened
	Confirmed   = finding.Confirmed   // predicted, then made to happen
	Predicted   = finding.Predicted   // nothing recorded prevents it, and no re-run was made
	Unconfirmed = finding.Unconfirmed // predicted, but re-runs could not make it happen
	Ordered     = finding.Ordered     // inconsistent, but this run kept the two sides apart
	Inferred    = finding.Inferred    // read from a goroutine dump and the source, with no trace
)

// The severities.
const (
	Error   = finding.Error
	Warning = finding.Warning
	Note    = finding.Note
)

// The actions.
const (
	ActionAcquire = finding.ActionAcquire // a lock, a Once, permits, or a channel that serves as a lock
	ActionRelease = finding.ActionRelease
	ActionWait    = finding.ActionWait   // on a condition, a WaitGroup or an event
	ActionNotify  = finding.ActionNotify // Signal or Broadcast
	ActionAdd     = finding.ActionAdd    // a WaitGroup's Add or Done
	ActionSend    = finding.ActionSend
	ActionReceive = finding.ActionReceive
	ActionSelect  = finding.ActionSelect
	ActionClose   = finding.ActionClose
	ActionGo      = finding.ActionGo
	ActionSleep   = finding.ActionSleep
)

// The statuses. A site with none is simply done.
const (
	StatusHolding   = finding.StatusHolding   // acquired, and still held
	StatusBlocked   = finding.StatusBlocked   // begun, and waiting
	StatusUnreached = finding.StatusUnreached // it would come next, if the goroutine could go on
)

// The relations.
const (
	WaitsFor    = finding.WaitsFor    // From is blocked by the hold To, or until To's goroutine acts
	Misses      = finding.Misses      // the wait From did not get the notification To
	OvertakenBy = finding.OvertakenBy // To came later than From, and was served first
)
