package runner

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/trace"
)

// onlyUpsetSleeps reports whether a run's errors show no more than that a stall has upset
// the order in which a test put its steps by sleeping. Such a test may hang or panic in
// its own code, as another would fail an assertion.
func onlyUpsetSleeps(a *analysis, provoked []detect.Finding) (bool, error) {
	if !a.stalled || !onlyTestGoesWrong(provoked) {
		return false, nil
	}
	return readTrace(a.trace, sleepsInTest)
}

// onlyTestGoesWrong reports whether the errors are a misuse in a test file, or a hang in
// which a test's own body waits, and the program only waits for messages.
func onlyTestGoesWrong(findings []detect.Finding) (testDoes bool) {
	for _, f := range findings {
		if f.Severity != detect.Error {
			continue
		}
		hangs := f.Kind == detect.Leak || f.Kind == detect.Deadlock
		for _, s := range f.Sites {
			awaitsMessage := s.Status == finding.StatusBlocked && (s.Action == finding.ActionReceive || s.Action == finding.ActionSelect)
			switch {
			case f.Kind == detect.Misuse && stacks.IsTestFile(s.File), hangs && s.Status == finding.StatusBlocked && isInTestBody(s):
				testDoes = true
			case !hangs, s.Status != "" && !awaitsMessage:
				return false
			}
		}
	}
	return testDoes
}

// isInTestBody reports whether a site is in a function that go test runs, or in a literal of it.
func isInTestBody(s detect.Site) bool {
	_, parts := idioms.Split(s.Function)
	return stacks.IsTestFile(s.File) && slices.ContainsFunc([]string{"Test", "Example", "Fuzz"}, func(prefix string) bool {
		return strings.HasPrefix(parts[0], prefix)
	})
}

func sleepsInTest(t *trace.Trace) (sleeps bool, _ error) {
	err := t.Each(func(e *trace.Event) bool {
		awaitsTimer := e.Op == trace.OpRecv && e.Flags.Has(trace.Timer) && !e.Flags.Has(trace.Select)
		sleeps = (e.Op == trace.OpSleep || awaitsTimer) && stacks.InTestFile(e.Stack)
		return !sleeps
	})
	return sleeps, err
}
