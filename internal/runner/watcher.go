package runner

import (
	"cmp"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/gcpace"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

// A watcher looks after one binary.
type watcher struct {
	job     job
	binary  string
	args    []string
	pkg     string
	scratch string
	quit    chan os.Signal
	// deadline is when go test would end the watcher; zero if it never would.
	deadline time.Time

	first     *analysis
	claimed   map[string]bool // IDs of the predictions that re-runs have been given
	outcome   Outcome
	lastWords string // how the process died, if a signal killed it
}

// An analysis is a run and what the detector made of it.
type analysis struct {
	*run
	*detect.Result
	plan   schedule.Plan
	tests  []string // that were run, if not all
	output string   // the end of it, for a re-run
	kept   string
}

// Watch is the main function of a watcher. args are the binary and its
// arguments. It returns the exit status for the go command.
func Watch(args []string) (int, error) {
	dir := os.Getenv(envJob)
	if dir == "" || len(args) == 0 {
		return 0, errors.New(WatchCommand + " is started by syncscope test and run, and is of no use by itself")
	}
	w := &watcher{binary: args[0], args: args[1:], pkg: packageOf(args[0]), quit: make(chan os.Signal, 1), claimed: map[string]bool{}}
	if err := readJSON(filepath.Join(dir, jobFile), &w.job); err != nil {
		return 0, err
	}
	if err := w.prepare(); err != nil {
		return 0, err
	}
	defer os.RemoveAll(w.scratch)
	defer gcpace.Set()()
	if err := w.watch(); err != nil {
		w.outcome.Unable, w.outcome.Errors = true, []string{fmt.Sprintf("%s: %v", w.pkg, err)}
	}
	if w.job.Confirm || w.job.Explore > 0 {
		w.job.progress("")
	}
	if w.job.Testing {
		w.show()
	}
	if err := w.save(w.outcome); err != nil {
		return 0, err
	}
	// For go run the first process has the last word.
	if w.job.Testing && (w.outcome.Failed || w.outcome.Unable || len(w.outcome.Shown) > 0) {
		return 1, nil
	}
	return 0, nil
}

func (w *watcher) save(outcome Outcome) error {
	return writeJSON(w.job.path(filepath.Base(w.scratch)+outcomeExt), &outcome)
}

func packageOf(binary string) string {
	name := strings.TrimSuffix(filepath.Base(binary), ".exe")
	if info, err := buildinfo.ReadFile(binary); err == nil {
		name = cmp.Or(info.Path, name)
	}
	return strings.TrimSuffix(name, ".test")
}

func (w *watcher) prepare() (err error) {
	for name, value := range w.job.Restore {
		if value == nil {
			err = errors.Join(err, os.Unsetenv(name))
		} else {
			err = errors.Join(err, os.Setenv(name, *value))
		}
	}
	if err != nil {
		return err
	}
	if timeout, _ := time.ParseDuration(testFlag(w.args, "timeout")); timeout > 0 && w.job.Testing {
		w.deadline = time.Now().Add(timeout + 30*time.Second) // go test allows a minute more
	}
	signal.Notify(w.quit, syscall.SIGQUIT)
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		<-interrupts
		w.job.interrupt()
	}()
	w.scratch, err = os.MkdirTemp(w.job.Dir, scratchFolder)
	return err
}

func (w *watcher) watch() error {
	var plan schedule.Plan
	if w.job.Replay != "" {
		plan, _ = schedule.Parse(w.job.Replay) // the first process has checked it
	}
	r, err := w.execute(launch{args: w.args, plan: plan})
	if err != nil {
		return err
	}
	w.outcome.Watched, w.outcome.Failed = 1, r.status != 0
	if r.trace == "" {
		return errors.New("the process left no trace")
	}
	if w.first, err = w.analyze(r, r.trace); err != nil {
		return err
	}
	w.noteEnd()
	findings, err := w.withTrace(w.first, w.first.Findings, w.job.Out != "" || w.job.KeepAll)
	if err == nil {
		// These stand if the watcher does not live to finish its re-runs.
		interim := w.outcome
		interim.Report.Findings, interim.Unable = findings, true
		err = w.save(interim)
	}
	if err == nil {
		findings, err = w.rerun(findings, plan)
	}
	w.outcome.Report.Add(report.Report{Findings: findings, Notices: w.first.Notices})
	err = errors.Join(err, w.analyzeChildren(), w.storeFindings())
	w.job.Policy.Apply(&w.outcome.Report)
	return err
}

// rerun returns the findings as the re-runs that the user asked for leave them.
func (w *watcher) rerun(findings []detect.Finding, replayed schedule.Plan) (_ []detect.Finding, err error) {
	if w.first.cut {
		return findings, nil
	}
	if w.job.Replay != "" {
		return w.replay(findings, replayed)
	}
	if w.job.Confirm {
		if findings, err = w.confirm(w.first, findings); err != nil {
			return findings, err
		}
	}
	if w.job.Explore > 0 {
		return w.explore(findings)
	}
	return findings, nil
}

func (w *watcher) analyze(r *run, path string) (*analysis, error) {
	t, err := trace.Open(path)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	result, err := w.job.Policy.Analyze(t)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &analysis{run: r, Result: result}, nil
}

// analyzeChildren adds the findings of the processes that the binary started.
func (w *watcher) analyzeChildren() error {
	for _, path := range childTraces(w.first.dir) {
		a, err := w.analyze(&run{trace: path}, path)
		if errors.Is(err, trace.ErrNotTrace) || errors.Is(err, trace.ErrDamaged) {
			continue // it was killed before it had begun, or is still running
		}
		if err != nil {
			return err
		}
		for i := range a.Findings {
			// Tests start subprocesses to crash them or to kill them, and judge for
			// themselves. Nor can a prediction there be confirmed.
			if f := &a.Findings[i]; f.Severity == detect.Error && f.Kind != detect.Deadlock && (w.job.Confirm || f.Evidence == detect.Observed) {
				f.Severity = detect.Warning
				f.Detail = strings.TrimSpace(f.Detail + " This was in a subprocess, so it is only a warning.")
			}
		}
		findings, err := w.withTrace(a, a.Findings, w.job.Out != "")
		if err != nil {
			return err
		}
		w.outcome.Report.Add(report.Report{Findings: findings})
	}
	return nil
}

func (w *watcher) notice(format string, args ...any) {
	w.outcome.Report.Add(report.Report{Notices: []string{w.pkg + ": " + fmt.Sprintf(format, args...)}})
}

// noteEnd says how the first run ended, where the go command would have.
func (w *watcher) noteEnd() {
	switch {
	case w.first.hang != nil && w.job.Testing:
		w.notice("the test binary hung and was ended, so later tests did not run")
	case w.first.hang != nil:
		w.notice("the program hung and was ended")
	case w.lastWords != "":
		w.notice("%s", w.lastWords)
	case w.first.status != 0 && !w.job.Testing && !w.first.cut:
		w.notice("exit status %d", w.first.status)
	}
}

// show prints the findings that fail the package as part of its output, where
// go test and its consumers look for the reason.
func (w *watcher) show() {
	var failing report.Report
	for _, f := range w.outcome.Report.Findings {
		if w.job.Policy.Failing(f) {
			failing.Findings = append(failing.Findings, f)
			w.outcome.Shown = append(w.outcome.Shown, f.ID)
		}
	}
	var hung []string
	if w.first != nil && w.first.hang != nil {
		hung = w.first.hang.Tests
		for _, f := range failing.Findings {
			if len(w.first.hang.Tests) == 0 && f.Test != "" && f.Evidence == detect.Observed && !slices.Contains(hung, f.Test) {
				hung = append(hung, f.Test)
			}
		}
	}
	// test2json takes only lines with this mark for the test binary's own.
	mark := ""
	if testFlag(w.args, "v") == "test2json" {
		mark = "\x16"
	}
	if len(failing.Findings) > 0 {
		if mark != "" && len(hung) > 0 {
			fmt.Printf("%s=== NAME  %s\n", mark, sanitize.Line(hung[0]))
		}
		fmt.Println()
		_ = failing.WriteText(os.Stdout, w.job.Style)
	}
	for _, test := range withParents(hung) {
		fmt.Printf("%s--- FAIL: %s (%.2fs)\n", mark, sanitize.Line(test), w.first.took.Seconds())
	}
	if len(hung) > 0 {
		fmt.Println(mark + "FAIL")
	}
}

// withParents returns the tests and those that they are subtests of, inner ones first.
func withParents(tests []string) []string {
	var all []string
	for _, test := range tests {
		for end := len(test); end > 0; end = strings.LastIndexByte(test[:end], '/') {
			all = append(all, test[:end])
		}
	}
	slices.Sort(all)
	all = slices.Compact(all)
	slices.Reverse(all)
	return all
}

// testFlag returns the value of a flag as go test passes it to a test binary.
func testFlag(args []string, name string) string {
	for _, arg := range slices.Backward(args) {
		if value, ok := strings.CutPrefix(arg, "-test."+name+"="); ok {
			return value
		}
	}
	return ""
}
