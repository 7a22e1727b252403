package runner

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/goargs"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/schedule"
)

// errNoMoreRuns says that the user has interrupted, or that go test's time is up.
var errNoMoreRuns = errors.New("no more runs")

// firstRunOnly lists the test flags whose output a re-run would spoil, or that
// would make it do more than run tests once.
var firstRunOnly = strings.Fields(`v count bench fuzz list coverprofile gocoverdir cpuprofile memprofile blockprofile
	mutexprofile trace testlogfile outputdir artifacts timeout failfast`)

// again runs the given tests, or all, silently under a plan. The caller discards
// the result.
func (w *watcher) again(plan schedule.Plan, tests []string) (*analysis, error) {
	limit := 3*w.first.took + 15*time.Second
	for _, p := range plan.Pauses {
		limit += 4 * p.For
	}
	if !w.deadline.IsZero() {
		limit = min(limit, time.Until(w.deadline))
	}
	if limit < time.Second || w.job.interrupted() {
		return nil, errNoMoreRuns
	}
	var output tail
	l := launch{args: w.args, plan: plan, output: &output, limit: limit, env: []string{"GOCOVERDIR=" + w.scratch}}
	if w.job.Testing {
		l.args = w.argsFor(tests)
	}
	r, err := w.execute(l)
	if err != nil {
		return nil, err
	}
	w.outcome.Report.Summary.Schedules++
	if r.trace == "" || w.job.interrupted() {
		return nil, errNoMoreRuns
	}
	a, err := w.analyze(r, r.trace)
	if err != nil {
		return nil, err
	}
	a.plan, a.tests, a.output = plan, tests, string(output)
	return a, nil
}

// discard frees the disk of a re-run, but for a trace that was kept.
func (a *analysis) discard() { _ = os.RemoveAll(a.dir) }

func (w *watcher) argsFor(tests []string) []string {
	var args []string
	if len(tests) > 0 {
		args = []string{"-test.run=" + runPattern(tests)}
	}
	for _, arg := range w.args {
		name, _, _ := strings.Cut(strings.TrimPrefix(arg, "-test."), "=")
		if !strings.HasPrefix(arg, "-test.") || !slices.Contains(firstRunOnly, name) && (name != "run" || len(tests) == 0) {
			args = append(args, arg)
		}
	}
	return args
}

// runPattern returns the value of -run that selects the tests.
func runPattern(tests []string) string {
	patterns := make([]string, len(tests))
	for i, test := range tests {
		patterns[i] = "^" + strings.ReplaceAll(regexp.QuoteMeta(test), "/", "$/^") + "$"
	}
	return strings.Join(patterns, "|")
}

// A tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const keep = 16 << 10
	*t = append(*t, p...)
	*t = slices.Delete(*t, 0, max(len(*t)-keep, 0))
	return len(p), nil
}

// provoked returns the errors that happened in a re-run and not in the first.
func (w *watcher) provoked(a *analysis) []detect.Finding {
	var found []detect.Finding
	for _, f := range a.Findings {
		// Holding goroutines back makes others wait, so it proves no starvation.
		if happened(f) && f.Kind != detect.Starvation && !slices.ContainsFunc(w.first.Findings, func(known detect.Finding) bool {
			return known.ID == f.ID && happened(known)
		}) {
			found = append(found, f)
		}
	}
	return found
}

func happened(f detect.Finding) bool {
	return f.Evidence == detect.Observed && f.Severity == detect.Error
}

// notReplayed lists the flags that a replay command leaves out.
var notReplayed = strings.Fields(`out report explore explore-time explore-all seed confirm confirm-time replay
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
	words := []string{"syncscope", "run", "--replay", a.plan.String()}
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

// replayTries is how often --replay runs a schedule before it gives up. Steering
// fixes the order of a few operations, and chance decides the rest.
const replayTries = 5

// replay runs the schedule again if the first run under it showed nothing.
func (w *watcher) replay(findings []detect.Finding, plan schedule.Plan) ([]detect.Finding, error) {
	if w.outcome.Failed || slices.ContainsFunc(findings, happened) {
		return findings, nil
	}
	for try := 2; try <= replayTries; try++ {
		a, err := w.again(plan, nil)
		if err != nil {
			return findings, unlessNoMoreRuns(err)
		}
		if len(w.provoked(a)) > 0 || a.status != 0 && !a.cut {
			w.notice("the schedule brought the failure back at try %d", try)
			if len(w.provoked(a)) == 0 {
				w.failedUnder(a)
			}
			return w.withTrace(a, a.Findings, false)
		}
		a.discard()
	}
	w.notice("the schedule brought nothing back in %d tries; if the code has moved since, find a new one", replayTries)
	return findings, nil
}

func unlessNoMoreRuns(err error) error {
	if errors.Is(err, errNoMoreRuns) {
		return nil
	}
	return err
}
