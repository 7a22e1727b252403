package runner

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/goargs"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/schedule"
)

// notReplayed lists the flags that a replay command leaves out.
var notReplayed = strings.Fields(`out report explore explore-time explore-all seed confirm confirm-time replay schedule
	baseline update-baseline color run count json bench fuzz o coverprofile cpuprofile memprofile blockprofile mutexprofile trace`)

// replayWords returns the user's words that go before and after the package in
// a replay command.
func replayWords(args goargs.Args) (before, after []string) {
	for _, arg := range args.Without(notReplayed...) {
		switch {
		case arg.Name != "":
			before = append(before, arg.Words...)
		case !arg.Package || strings.HasSuffix(arg.Words[0], ".go"):
			after = append(after, arg.Words...)
		}
	}
	return before, after
}

// replayCommand returns the command that makes the run of a again.
func (w *watcher) replayCommand(a *analysis) string {
	words := []string{"syncscope", "run", "--replay", w.inWorld(a.plan).String()}
	words = append(words, w.job.Before...)
	if w.job.Testing {
		words[1] = "test"
		pattern := testFlag(w.args, "run")
		if len(a.tests) > 0 {
			pattern = runPattern(a.tests)
		}
		if pattern != "" {
			words = append(words, "-run", pattern)
		}
	}
	if w.pkg != "command-line-arguments" {
		words = append(words, w.pkg)
	}
	words = append(words, w.job.After...)
	for i, word := range words {
		words[i] = sanitize.Word(word)
	}
	return strings.Join(words, " ")
}

// replayTries is how often --replay runs a schedule that leaves something open: one
// of pauses, or one in real time.
const replayTries = 20

// replay follows up a first run under --replay that showed nothing.
func (w *watcher) replay(findings []detect.Finding, plan schedule.Plan) ([]detect.Finding, error) {
	if w.outcome.Failed || slices.ContainsFunc(findings, w.wentWrong) {
		return findings, nil
	}
	tries := replayTries
	switch {
	case w.first.outside != 0:
		tries /= 4
	case len(plan.Pauses) > 0 || plan.Digest == 0:
	case plan.Digest == w.first.shortDigest():
		w.notice("the run took the same steps as when the schedule was found, and nothing went wrong")
		return findings, nil
	default:
		w.notice("nothing went wrong, but the run took other steps than when the schedule was found: " +
			"the code, the flags or the version of Go have changed. --explore looks for a new one")
		return findings, nil
	}
	for try := 2; try <= tries; try++ {
		if len(plan.Switches) == 0 {
			plan.Seed, plan.Shuffle = uint64(try), true
		}
		a, err := w.again(plan, nil)
		if err != nil {
			return findings, unlessNoMoreRuns(err)
		}
		if len(w.provoked(a)) > 0 || a.failed() {
			w.notice("the schedule brought the failure back at try %d", try)
			if len(w.provoked(a)) == 0 {
				w.failedUnder(a)
			}
			return w.withTrace(a, a.Findings, false)
		}
		a.discard()
	}
	w.notice("the schedule brought nothing back in %d tries; if the code has moved since, find a new one", tries)
	return findings, nil
}
