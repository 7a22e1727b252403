package leak

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A lateSends suspects, from a run that passed, a send that could come after its
// receiver has stopped:
//
//  1. For each goroutine, keep the latest plain sends that it received in a select, and
//     the case that the select took last.
//  2. When the goroutine ends, and that case was another channel's, take each send that
//     does not happen before the message or the close that the case received.
//
// A trace does not show who else could receive, so all are left to a re-run.
type lateSends struct {
	*analysis.Pass
	receivers *analysis.Table[trace.GoID, receiver]
	arrivals  analysis.Arrivals
	found     pending.List
}

// A receiver is a goroutine whose select has received a plain send.
type receiver struct {
	selects *trace.Stack
	sends   []plainSend
	// lastCause is the send or close that the select last received, from lastChannel.
	lastCause   state.Mark
	lastChannel *trace.Object
}

type plainSend struct {
	state.Mark
	channel *trace.Object
	arrival int
}

// maxPlainSends bounds the places that are kept for one receiver.
const maxPlainSends = 4

func watchLateSends(pass *analysis.Pass) {
	l := &lateSends{Pass: pass, receivers: analysis.PerGoroutine[receiver](pass)}
	pass.On(l.onReceive, trace.OpRecv)
	pass.On(l.onEnd, trace.OpEnd)
	pass.AtEnd(analysis.Guesses, func() { l.found.Report(pass) })
}

func (l *lateSends) onReceive(step *state.Step) {
	if !step.Flags.Has(trace.Select) || step.Flags.Has(trace.Try) {
		return
	}
	r, send, selects := l.receivers.Find(step.G), step.Cause, stacks.Operator(step.Stack)
	if step.Handshake && !send.Flags.Has(trace.Select|trace.Try) && stacks.ByUser(send.Stack) {
		if r = l.receivers.Get(step.G); r.selects != selects {
			r.selects, r.sends = selects, r.sends[:0]
		}
		latest := plainSend{send, step.Object, l.arrivals.Count(send)}
		if at := slices.IndexFunc(r.sends, func(s plainSend) bool { return stacks.Operator(s.Stack) == stacks.Operator(send.Stack) }); at >= 0 {
			r.sends[at] = latest
		} else if len(r.sends) < maxPlainSends {
			r.sends = append(r.sends, latest)
		}
	}
	if r != nil && r.selects == selects {
		r.lastCause, r.lastChannel = step.Cause, step.Object
	}
}

func (l *lateSends) onEnd(step *state.Step) {
	r := l.receivers.Find(step.G)
	if r == nil || !stacks.ForUser(r.lastCause.Stack) || stacks.InTestFile(r.selects) {
		return
	}
	for _, send := range r.sends {
		if send.channel != r.lastChannel && hb.Concurrent(send.Mark, r.lastCause) && !stacks.InTestFile(send.Stack) {
			l.found.Predict(pending.Key{A: send.Stack}, false, func() finding.Finding { return l.describe(r, send) })
		}
	}
}

func (l *lateSends) describe(r *receiver, send plainSend) finding.Finding {
	stop, sends := r.lastCause, analysis.Blocks("sends on", send.Mark, send.channel)
	cause := stacks.Function(send.G.Entry)
	if send.G.Testing || send.G.Tested {
		cause = ""
	}
	f := l.Describe(finding.Leak, finding.Predicted, idOfWait(sends.Role+" "+stacks.Function(send.Stack.Site()), cause),
		analysis.Does("stops the receiver with", stop, r.lastChannel), sends)
	f.Test = analysis.TestOf(send.Mark, stop)
	f.Message = fmt.Sprintf("%s can send on %s after %s has stopped receiving", stacks.Who(send.Stack), f.Sites[1].Object, stacks.Who(r.selects))
	f.Detail = "Nothing orders the send before the stop. If the stop comes first, the send blocks for ever."
	f.Fix = "send in a select that also sees the stop"
	finding.SetPlans(&f, analysis.Plan(schedule.Pause{
		At: analysis.PointBefore(send.Mark, send.channel), For: analysis.Outlast(send.Mark, stop), Skip: send.arrival, Times: 1,
	}))
	return f
}
