// Package spans chooses and names what the exporters show of a trace: the
// goroutines, the waits and holds of [state.Spans], and what ended each wait.
package spans

import (
	"fmt"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Kind is a sort of span.
type Kind string

// The kinds.
const (
	Goroutine Kind = "goroutine"
	Wait      Kind = "wait"
	Hold      Kind = "hold"
	// A Notification takes no time. It is a signal, send, close or the like that
	// ended a wait, or a go statement.
	Notification Kind = "notification"
)

// A Span is an interval of one goroutine's time. Its text is safe to show.
type Span struct {
	Kind Kind
	// ID is unique within the trace, and not 0.
	ID uint64
	G  trace.GoID
	// Parent is the goroutine that started G, for a Goroutine.
	Parent     trace.GoID
	Start, End time.Duration
	// Unfinished says that it lasted to the end of the trace.
	Unfinished bool
	// Op, Flags and Stack are those of the event that began it.
	Op    trace.Op
	Flags trace.Flags
	Stack *trace.Stack
	Test  string
	// Object is the synchronizer as the source names it.
	Object     string
	ObjectKind trace.Kind
	ObjectID   trace.ObjectID
	// Cause is the Hold or Notification that ended a Wait or started a
	// Goroutine, if that is known.
	Cause *Span
}

// GoroutineID returns the ID of the span of g.
func GoroutineID(g trace.GoID) uint64 { return uint64(g)<<2 | 1 }

// idOf returns the ID of the wait or hold that m begins.
func idOf(m state.Mark) uint64 { return uint64(m.Index)<<2 | 2 }

func notificationID(m state.Mark) uint64 { return uint64(m.Index)<<2 | 3 }

// Name is a title of few distinct values, such as "wait Ledger.mu".
func (s *Span) Name() string {
	verb := string(s.Kind)
	switch {
	case s.Kind == Goroutine && s.Stack != nil:
		return verb + " " + sanitize.Line(s.Stack.ShortFunction())
	case s.Kind == Notification:
		verb = s.Verb()
	}
	return strings.TrimSpace(verb + " " + s.Object)
}

// Verb says what the goroutine was doing to the object, as the program would.
func (s *Span) Verb() string {
	switch s.Op {
	case trace.OpNotify:
		if s.Flags.Has(trace.All) {
			return "broadcast"
		}
		return "signal"
	case trace.OpAdd:
		return "done"
	case trace.OpRequest, trace.OpAcquire:
		return requestVerb(s.ObjectKind, s.Flags)
	}
	return s.Op.String()
}

func requestVerb(kind trace.Kind, flags trace.Flags) string {
	switch {
	case flags.Has(trace.Select):
		return "select"
	case flags.Has(trace.Send):
		return "send"
	case kind == trace.KindChan, kind == trace.KindQueue:
		return "recv"
	case flags.Has(trace.Read):
		return "rlock"
	case kind == trace.KindMutex, kind == trace.KindRWMutex:
		return "lock"
	}
	return "acquire"
}

// Shown returns stack without the runtime's and syncscope's innermost frames,
// unless that would leave nothing.
func Shown(stack *trace.Stack) *trace.Stack {
	for at := stack; at != nil; at = at.Caller {
		if at.Origin != trace.OriginPlumbing {
			return at
		}
	}
	return stack
}

// Traceback writes a stack as the runtime would.
func Traceback(stack *trace.Stack) string {
	var b strings.Builder
	for f := range Shown(stack).Frames() {
		b.WriteString(Call(f.Function, f.File, f.Line))
	}
	return b.String()
}

// Call is one frame of a Traceback.
func Call(function, file string, line int) string {
	return fmt.Sprintf("%s(...)\n\t%s:%d\n", sanitize.Line(function), sanitize.Line(file), line)
}

// Program names the program that was recorded.
func Program(info *trace.Info) string {
	name := info.Package
	if name == "" {
		name = info.Program[strings.LastIndexAny(info.Program, `/\`)+1:]
	}
	if name == "" {
		return "program"
	}
	return sanitize.Line(name)
}
