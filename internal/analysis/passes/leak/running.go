package leak

import (
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A stopSignal is a closed channel that a goroutine keeps receiving from.
type stopSignal struct {
	channel       *state.Object
	closed, first state.Mark
	// rounds counts the receives, and spins those since the goroutine last paused.
	rounds, spins int
}

const (
	// minSpins is far more than a loop does on its way out, and takes well under the
	// half second that a running goroutine is given once the program is over.
	minSpins = 10_000
	// minRounds lets a goroutine look at its context a few times as it winds up.
	minRounds = 4
)

type stopSignals = analysis.Table[trace.GoID, stopSignal]

func watchStops(pass *analysis.Pass) *stopSignals {
	signals := analysis.PerGoroutine[stopSignal](pass)
	pass.On(func(step *state.Step) {
		if !step.Flags.Has(trace.Closed) || step.Target == nil || !stacks.ByUser(step.Stack) {
			return
		}
		s := signals.Get(step.G)
		if s.channel != step.Target {
			*s = stopSignal{channel: step.Target, closed: step.Cause, first: step.Mark}
		}
		s.rounds++
		s.spins++
	}, trace.OpRecv)
	pass.On(func(step *state.Step) {
		if s := signals.Find(step.G); s != nil && (step.Target == nil || !step.Target.Kind.IsLock()) {
			s.spins = 0
		}
	}, trace.OpRequest, trace.OpWait, trace.OpSleep, trace.OpSend)
	return signals
}

// reportRunning reports the goroutines that are not blocked when the program ends.
func (c *checker) reportRunning(signals *stopSignals) {
	for _, n := range c.graph.Nodes {
		s := signals.Find(n.ID)
		switch {
		case n.Blocked || c.Explained(n.ID):
		case s != nil && s.spins >= minSpins && (n.State == trace.StateRunning || c.Info.MissingEnd) && !n.Main:
			f := c.describeStop(n, s, "spins on", finding.Error)
			f.Message = fmt.Sprintf("%s spins on %s, which is closed, and never stops", stacks.Who(s.first.Stack), f.Sites[len(f.Sites)-1].Object)
			f.Detail = fmt.Sprintf("A closed channel is always ready. The loop went round %d times without a pause, and keeps a processor busy.", s.spins)
			f.Fix = "leave the loop when the channel is closed: a break leaves only the select, so use return or a label; or set the channel to nil"
			c.Report(f)
		case !c.isLeftOver(n) || n.InTesting() || stacks.Function(n.Entry) == idioms.SignalLoop:
		case s != nil && s.rounds >= minRounds && n.Ticks(s.first.Time) && stacks.By(idioms.Context, s.channel.Stack):
			f := c.describeStop(n, s, "sees the end of", finding.Warning)
			f.Message = stacks.Who(s.first.Stack) + " was told to stop, and runs on"
			f.Detail = fmt.Sprintf("It has seen its context cancelled %d times, and its loop still goes round.", s.rounds)
			f.Fix = "return when the context is done; a break leaves only the select"
			c.Report(f)
		case !c.Recur(id(n), finding.Note):
			c.Report(c.describe([]*waitfor.Node{n}, rating{severity: finding.Note}))
		}
	}
}

func (c *checker) describeStop(n *waitfor.Node, s *stopSignal, role string, severity finding.Severity) finding.Finding {
	id := finding.ID(finding.Leak, "runs on in "+stacks.Function(s.first.Stack.Site()))
	steps := append(startOf(n), analysis.Does("closes", s.closed, s.channel.Object), analysis.Does(role, s.first, s.channel.Object))
	f := c.Describe(finding.Leak, finding.Observed, id, steps...)
	f.Severity, f.Test = severity, n.Test
	return f
}
