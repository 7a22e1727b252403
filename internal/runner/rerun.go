package runner

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
)

// errNoMoreRuns says that the user has interrupted, or that go test's time is up.
var errNoMoreRuns = errors.New("no more runs")

// shortestRun is the least time for which a re-run is worth starting.
const shortestRun = time.Second

// firstRunOnly lists the test flags whose output a re-run would spoil, or that
// would make it do more than run tests once.
var firstRunOnly = strings.Fields(`v count bench fuzz list coverprofile gocoverdir cpuprofile memprofile blockprofile
	mutexprofile trace testlogfile outputdir artifacts failfast`)

// again runs the given tests, or all, silently under a plan, and analyses the run.
// The caller discards the result.
func (w *watcher) again(plan schedule.Plan, tests []string) (*analysis, error) {
	a, err := w.runAgain(&plan, tests)
	if err != nil {
		return nil, err
	}
	return a, w.analyzeAgain(a)
}

// runAgain is again without the analysis. A nil plan leaves the run to Go's own
// scheduler. Several may be under way at once.
func (w *watcher) runAgain(plan *schedule.Plan, tests []string) (*analysis, error) {
	return w.runSilently(w.withPatience(plan), tests, w.rerunLimit())
}

// rerunLimit is the real time after which a re-run is given up.
func (w *watcher) rerunLimit() time.Duration { return 3*w.first.took + 15*time.Second }

// withPatience lets tickers keep a re-run going far longer than the first run took,
// in case a stall has cost a test a retry or two.
func (w *watcher) withPatience(plan *schedule.Plan) *schedule.Plan {
	if plan != nil && plan.Patience == 0 {
		plan = new(*plan)
		plan.Patience = (2*time.Minute + 10*w.first.took).Truncate(time.Minute)
	}
	return plan
}

// runSilently runs the binary for at most limit of real time.
func (w *watcher) runSilently(plan *schedule.Plan, tests []string, limit time.Duration) (*analysis, error) {
	a := &analysis{tests: tests}
	if plan != nil {
		a.plan = *plan
	}
	if !w.deadline.IsZero() {
		limit = min(limit, time.Until(w.deadline))
	}
	if limit < shortestRun || w.job.interrupted() {
		return nil, errNoMoreRuns
	}
	var output tail
	l := launch{args: w.args, plan: plan, output: &output, limit: limit, env: []string{"GOCOVERDIR=" + w.scratch}}
	if w.job.Testing {
		l.args = w.argsFor(tests)
	}
	var err error
	if a.run, err = w.execute(l); err != nil {
		return nil, err
	}
	w.reruns.Add(1)
	if a.trace == "" || w.job.interrupted() {
		return nil, errNoMoreRuns
	}
	a.output = string(output)
	return a, nil
}

// analyzeAgain analyses a re-run, unless that has been done.
func (w *watcher) analyzeAgain(a *analysis) error {
	if a.Result != nil {
		return nil
	}
	analyzed, err := w.analyze(a.run, a.trace)
	if err == nil {
		a.Result, a.partial = analyzed.Result, analyzed.partial
	}
	return err
}

// failed reports whether a test or the program failed or hung, by no fault of a stall.
// Tests count on time to pass evenly, and may say so; they may not hang if it does not.
func (a *analysis) failed() bool {
	return a.status != 0 && !a.cut && !a.failedByStall()
}

func (a *analysis) failedByStall() bool {
	return a.status != 0 && !a.cut && a.stalled && (a.hang == nil || a.complained)
}

// discard frees the disk of a re-run, but for a trace that was kept.
func (a *analysis) discard() {
	for _, t := range a.traces {
		if t.follower != nil {
			_ = t.follower.Close()
		}
	}
	clear(a.traces)
	_ = os.RemoveAll(a.dir)
}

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

// provoked returns what went wrong in a re-run and not in the first.
func (w *watcher) provoked(a *analysis) []detect.Finding {
	var found []detect.Finding
	for _, f := range a.Findings {
		known := slices.ContainsFunc(w.first.Findings, func(first detect.Finding) bool {
			return finding.Same(first, f) && first.Evidence == detect.Observed && finding.Compare(first.Severity, f.Severity) <= 0
		})
		if w.wentWrong(f) && !known && !leftByFailedTest(a, f) {
			found = append(found, f)
		}
	}
	return found
}

// wentWrong reports whether f is something that happened, and that a schedule can be blamed for.
func (w *watcher) wentWrong(f detect.Finding) bool {
	matters := f.Severity == detect.Error || f.Kind == detect.Leak && (f.Severity == detect.Warning || w.job.Policy.Failing(f))
	return matters && f.Evidence == detect.Observed && !distortedBySchedule(f)
}

// distortedBySchedule reports whether f is about how long goroutines wait, which
// under the controlled scheduler is the schedule's doing.
func distortedBySchedule(f detect.Finding) bool { return f.Kind == detect.Starvation }

// leftByFailedTest reports whether f may be only what a test leaves behind when it
// gives up because of a stall. It is more than that if it came before the failure.
// A leak can come first and be harmless all the same, since the test would have
// ended it, unless the test went on to wait for it in vain.
func leftByFailedTest(a *analysis, f detect.Finding) bool {
	if !a.stalled || !a.complained {
		return false
	}
	if f.Kind == detect.Misuse {
		// An Add that a Wait missed is late by nature: the harm was done when the Wait returned.
		return slices.ContainsFunc(f.Sites, func(s detect.Site) bool { return s.Time > a.failedAt && s.Action != finding.ActionAdd })
	}
	cameFirst := slices.ContainsFunc(f.Sites, func(s detect.Site) bool { return s.Status == finding.StatusBlocked && s.Time <= a.failedAt })
	return !cameFirst || f.Kind != detect.Deadlock && (f.Severity != detect.Error || !a.waitedInVain)
}

func happened(f detect.Finding) bool {
	return f.Evidence == detect.Observed && f.Severity == detect.Error
}

func unlessNoMoreRuns(err error) error {
	if errors.Is(err, errNoMoreRuns) {
		return nil
	}
	return err
}
