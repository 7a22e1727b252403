package finding

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/trace"
)

// A Site is one step of a finding. Function, File and Line are its innermost
// frame outside the standard library and syncscope.
type Site struct {
	// Role says in words what the goroutine does to Object: "holds", "wants",
	// "waits on", "signals", "sends on" and so on. It is for people; programs
	// read Action, Status and Shared.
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

	// Action is the operation, and Status how far the goroutine gets with it.
	Action Action `json:"action,omitempty"`
	Status Status `json:"status,omitempty"`
	// Shared marks the read side of a readers-writer lock.
	Shared bool `json:"shared,omitempty"`
}

// A Frame is one call in a site's stack.
type Frame struct {
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	// Std marks a frame of the standard library.
	Std bool `json:"std,omitempty"`
	// Changed says that the file is no longer the one that was recorded. It is set
	// only on a site's own frame.
	Changed bool `json:"changed,omitempty"`
}

// An Action is the operation of a site. It is empty where that is not known.
type Action string

// The actions.
const (
	ActionAcquire Action = "acquire" // a lock, a Once, permits, or a channel that serves as a lock
	ActionRelease Action = "release"
	ActionWait    Action = "wait"   // on a condition, a WaitGroup or an event
	ActionNotify  Action = "notify" // Signal or Broadcast
	ActionAdd     Action = "add"    // a WaitGroup's Add or Done
	ActionSend    Action = "send"
	ActionReceive Action = "receive"
	ActionSelect  Action = "select"
	ActionClose   Action = "close"
	ActionGo      Action = "go"
	ActionSleep   Action = "sleep"
)

// A Status says how far a goroutine gets with a site's action in the schedule
// that fails. It is empty if the action is simply done.
type Status string

// The statuses.
const (
	StatusHolding   Status = "holding"   // acquired, and still held
	StatusBlocked   Status = "blocked"   // begun, and waiting
	StatusUnreached Status = "unreached" // it would come next, if the goroutine could go on
)

// An Edge relates two sites of a finding, given by their places in Sites.
type Edge struct {
	From     int      `json:"from"`
	To       int      `json:"to"`
	Relation Relation `json:"relation"`
}

// A Relation is the meaning of an edge.
type Relation string

// The relations. In each, From is the step that suffers.
const (
	// WaitsFor is an edge of the wait-for graph. To is the hold that blocks From,
	// or else a step of the goroutine that would have to end the wait.
	WaitsFor Relation = "waits-for"
	// Misses says that the wait From did not get the notification To.
	Misses Relation = "misses"
	// OvertakenBy says that To came later than From, and was served first.
	OvertakenBy Relation = "overtaken-by"
)

// SortSites puts a finding's sites in the order of their events, and keeps its
// edges on the same sites. It shares no memory with the finding as it was.
func SortSites(f *Finding) {
	order := make([]int, len(f.Sites))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(f.Sites[a].Event, f.Sites[b].Event) })
	sites := make([]Site, len(order))
	for to, from := range order {
		sites[to] = f.Sites[from]
	}
	f.Sites, f.Edges = sites, slices.Clone(f.Edges)
	for i, e := range f.Edges {
		f.Edges[i].From, f.Edges[i].To = slices.Index(order, e.From), slices.Index(order, e.To)
	}
}

// CopyHarms gives f, which is a prediction come true, the prediction's edges of who
// misses or overtakes whom, unless it has some. Sites are matched by line and status.
func CopyHarms(f *Finding, prediction Finding) {
	isHarm := func(e Edge) bool { return e.Relation != WaitsFor }
	if slices.ContainsFunc(f.Edges, isHarm) {
		return
	}
	find := func(predicted Site) int {
		return slices.IndexFunc(f.Sites, func(s Site) bool {
			return s.File == predicted.File && s.Line == predicted.Line && s.Status == predicted.Status
		})
	}
	for _, e := range prediction.Edges {
		e.From, e.To = find(prediction.Sites[e.From]), find(prediction.Sites[e.To])
		if isHarm(e) && e.From >= 0 && e.To >= 0 {
			f.Edges = append(slices.Clip(f.Edges), e)
		}
	}
}
