// Package viewer shows traces as timelines: in one self-contained HTML file,
// from a loopback server, or as text for a terminal.
//
// Names, messages and source lines stay text in each, whatever they contain.
package viewer

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer/internal/timeline"
)

// DefaultMaxEvents is the number of events that a page holds unless told otherwise.
const DefaultMaxEvents = 2_000_000

// An Input is one trace to show.
type Input struct {
	// Name tells it from other traces of its package; its file's name serves.
	Name string
	// Trace must stay open while it is shown. If it is nil, the findings are
	// listed and explained without a timeline.
	Trace *trace.Trace
	// Findings are those whose sites lie in Trace, as from [detect.Analyze].
	Findings []detect.Finding
	// Groups are the goroutines of a dump, in the order to list them. A dump has
	// no Trace, and is shown as its wait-for graph and its groups.
	Groups []Group
	// Notices tell the reader what a dump lacks.
	Notices []string
}

// A Group is the goroutines of a dump that have one stack and wait for one thing.
type Group struct {
	Count int `json:"count"`
	// Goroutines numbers some of them, or none if the dump does not.
	Goroutines []trace.GoID `json:"goroutines"`
	// State is the runtime's word for what they do, such as "sync.Mutex.Lock".
	State string `json:"state"`
	// Waited is the longest time that one of them has been blocked, if known.
	Waited time.Duration `json:"waited"`
	// Object names what they wait for, if known, and Holds the locks that they hold.
	Object string   `json:"object"`
	Holds  []string `json:"holds"`
	// WaitsFor lists the groups that keep them from Object, as indexes of Input.Groups.
	WaitsFor []int `json:"waitsFor"`
	// Stack lists their calls, innermost first, and Created is their go statement.
	Stack   []detect.Frame `json:"stack"`
	Created detect.Frame   `json:"created"`
	// Change compares them with an earlier dump, as in "grew from 3".
	Change string `json:"change"`
}

// Options tune a page. The zero value is the default.
type Options struct {
	// Finding is the ID of the finding that the page opens on, in place of the first error.
	Finding string
	// NoSource leaves out the lines of Go source that the traces' stacks name.
	NoSource bool
	// MaxEvents is about how many events a page holds at once. Beyond it, [Write]
	// keeps the findings' surroundings, and [Handler] sends a window at a time.
	MaxEvents int64
}

func (o Options) maxEvents() int64 { return cmp.Or(max(o.MaxEvents, 0), DefaultMaxEvents) }

// summarize reads the input's trace. An empty one stands in if it has none.
func (in Input) summarize() *timeline.Summary {
	if in.Trace != nil {
		return timeline.Summarize(in.Trace, in.Findings)
	}
	if len(in.Groups) == 0 {
		return timeline.Summarize(trace.New(trace.Info{Notices: []string{"the trace was not kept"}}, nil), in.Findings)
	}
	summary := timeline.Summarize(trace.New(trace.Info{Notices: in.Notices}, nil), in.Findings)
	for _, group := range in.Groups {
		summary.Quote(group.Stack...)
	}
	for _, f := range in.Findings {
		for _, site := range f.Sites {
			summary.Quote(site.Stack...)
		}
	}
	return summary
}

func clean(texts ...*string) {
	for _, text := range texts {
		*text = sanitize.Line(*text)
	}
}

func showableStack(stack []detect.Frame) []detect.Frame {
	stack = append([]detect.Frame{}, stack...)
	for i := range stack {
		clean(&stack[i].Function, &stack[i].File)
	}
	return stack
}

// showable returns a copy of g in which every character is visible, and no list is nil.
func (g Group) showable() Group {
	g.Goroutines, g.WaitsFor = append([]trace.GoID{}, g.Goroutines...), append([]int{}, g.WaitsFor...)
	g.Holds, g.Stack = append([]string{}, g.Holds...), showableStack(g.Stack)
	clean(&g.State, &g.Object, &g.Change, &g.Created.Function, &g.Created.File)
	for i := range g.Holds {
		clean(&g.Holds[i])
	}
	return g
}

// showable returns a copy of f in which every character is visible.
func showable(f detect.Finding) detect.Finding {
	clean(&f.ID, (*string)(&f.Kind), (*string)(&f.Evidence), (*string)(&f.Severity), &f.Message, &f.Package, &f.Test, &f.Replay, &f.ReplayCaveat)
	f.Detail, f.Fix, f.Trace = sanitize.Text(f.Detail), sanitize.Text(f.Fix), ""
	f.Sites = append([]detect.Site{}, f.Sites...)
	for i := range f.Sites {
		site := &f.Sites[i]
		clean(&site.Role, &site.Function, &site.File, &site.Object)
		site.Stack = showableStack(site.Stack)
	}
	f.Switches = slices.Clone(f.Switches)
	for i := range f.Switches {
		clean(&f.Switches[i].Action, &f.Switches[i].Function, &f.Switches[i].File)
	}
	return f
}
