package runner

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// onlyUpsetSleeps reports whether a run's errors show no more than that a stall has upset
// the order in which a test put its steps by sleeping. Such a test may hang or panic in
// its own code, as another would fail an assertion.
func onlyUpsetSleeps(a *analysis, provoked []detect.Finding) (bool, error) {
	errs := slices.DeleteFunc(slices.Clone(provoked), func(f detect.Finding) bool { return f.Severity != detect.Error })
	if !a.stalled || len(errs) == 0 || slices.ContainsFunc(errs, involvesProgram) {
		return false, nil
	}
	return readTrace(a.trace, stallOutlastsSleep)
}

// stallOutlastsSleep reports whether a sleep in a test file ended while a goroutine was held back.
func stallOutlastsSleep(t *trace.Trace) (outlasts bool, _ error) {
	asleep, held := map[trace.GoID]bool{}, map[trace.GoID]bool{}
	err := t.Each(func(e *trace.Event) bool {
		switch {
		case e.Op == trace.OpSteer && e.Flags.Has(trace.Final):
			delete(held, e.G)
		case e.Op == trace.OpSteer:
			held[e.G] = true
		default:
			outlasts = asleep[e.G] && len(held) > 0
			asleep[e.G] = e.Op == trace.OpSleep && stacks.InTestFile(e.Stack)
		}
		return !outlasts
	})
	return outlasts, err
}

// involvesProgram reports whether f is more than a misuse in a test file, or a hang in
// which the test waits in its own body, and the program only waits for messages.
func involvesProgram(f detect.Finding) bool {
	return slices.ContainsFunc(f.Sites, func(s detect.Site) bool {
		switch f.Kind {
		case detect.Misuse:
			return !stacks.IsTestFile(s.File)
		case detect.Leak, detect.Deadlock:
			return s.Status == finding.StatusHolding || s.Status == finding.StatusBlocked && !mayBeIdle(s)
		}
		return true
	})
}

// mayBeIdle reports whether a goroutine that is blocked at s may only be waiting for
// a step of the test that came out of order.
func mayBeIdle(s detect.Site) bool {
	own := slices.DeleteFunc(slices.Clone(s.Stack), func(at detect.Frame) bool { return at.Std })
	if len(own) == 1 && stacks.IsTestFile(s.File) {
		return true
	}
	runsTest := slices.ContainsFunc(s.Stack, func(at detect.Frame) bool { return at.Std && strings.HasPrefix(at.Function, "testing.") })
	return !runsTest && (s.Action == finding.ActionReceive || s.Action == finding.ActionSelect)
}
