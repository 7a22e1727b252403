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
	"sync/atomic"
	"syscall"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/detector"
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
	// signals are to be sent to the running binary, and abort closes when it is to be killed.
	signals    chan os.Signal
	abort      chan struct{}
	firstEnded atomic.Pointer[time.Time]
	// stdout and stderr are those of the first run. For a test, output gets both.
	stdout, stderr *os.File
	output         testOutput
	// deadline is when go test would end the watcher; zero if it never would.
	deadline time.Time

	first     *analysis
	service   serviceWatch
	claimed   map[string]bool // IDs of the predictions that re-runs have been given
	reruns    atomic.Int64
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
	// caveat says why its plan may not bring a re-run back, if it may not.
	caveat string
	// partial says that the trace holds only a part of the run.
	partial bool
}

// Watch is the main function of a watcher. args are the binary and its
// arguments. It returns the exit status for the go command.
func Watch(args []string) (int, error) {
	dir := os.Getenv(envJob)
	if dir == "" || len(args) == 0 {
		return 0, errors.New(WatchCommand + " is started by syncscope test and run, and is of no use by itself")
	}
	w := &watcher{binary: args[0], args: args[1:], pkg: packageOf(args[0]), claimed: map[string]bool{}}
	if err := readJSON(filepath.Join(dir, jobFile), &w.job); err != nil {
		return 0, err
	}
	if err := w.prepare(); err != nil {
		return 0, err
	}
	defer os.RemoveAll(w.scratch)
	defer w.job.endProgress()
	defer gcpace.Set()()
	if err := w.watch(); err != nil {
		w.outcome.Unable, w.outcome.Errors = true, []string{fmt.Sprintf("%s: %v", w.pkg, err)}
	}
	fails := w.outcome.Failed || w.outcome.Unable
	if w.job.Testing {
		v := w.verdict()
		w.output.conclude(v)
		fails = fails || v.fails()
	}
	if err := w.save(w.outcome); err != nil {
		return 0, err
	}
	// For go run the first process has the last word.
	if w.job.Testing && fails {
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
	if w.scratch, err = os.MkdirTemp(w.job.Dir, scratchFolder); err != nil {
		return err
	}
	w.outcome.LastPackage, w.output = w.pkg, w.newOutput()
	w.signals, w.abort = make(chan os.Signal, 2), make(chan struct{})
	direct := make(chan os.Signal, 2)
	signal.Notify(direct, append(slices.Clone(stopSignals), syscall.SIGQUIT)...)
	go w.relaySignals(direct)
	return nil
}

// runFirst makes the run that the user sees.
func (w *watcher) runFirst(l launch) (*run, error) {
	defer func() {
		w.firstEnded.Store(new(time.Now()))
		w.job.progress("%s: analysing", w.pkg)
	}()
	if !w.job.Testing {
		w.leaveTerminal()
		w.stdout, w.stderr = os.Stdout, os.Stderr
		return w.execute(l)
	}
	w.job.progress("%s: testing", w.pkg)
	pipe, drain, err := capture(w.output)
	if err != nil {
		return nil, err
	}
	w.stdout, w.stderr = pipe, pipe
	r, err := w.execute(l)
	drain()
	if text, ok := w.output.(*textOutput); ok && (err != nil || r.status != 0) {
		text.releaseLogs()
	}
	return r, err
}

func (w *watcher) watch() error {
	plan := w.job.firstPlan()
	r, err := w.runFirst(launch{args: w.args, plan: plan})
	if err != nil {
		return err
	}
	w.outcome.Report.Summary.Packages, w.outcome.Failed = 1, r.status != 0
	if r.trace == "" {
		return w.noTrace()
	}
	if w.first, err = w.analyze(r, r.trace); err != nil {
		return err
	}
	if plan != nil {
		w.first.Findings = slices.DeleteFunc(w.first.Findings, distortedBySchedule)
		w.noteCourse()
	}
	w.settleDeadlocks(w.first)
	w.outcome.Report.Summary.Count(w.first.Result)
	w.outcome.Classes = detector.Classes(w.first.Result)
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
	w.outcome.Report.Add(report.Report{Findings: findings, Notices: w.first.Notices, Summary: report.Summary{Schedules: int(w.reruns.Load())}})
	err = errors.Join(err, w.analyzeChildren(), w.storeFindings())
	w.job.Policy.Apply(&w.outcome.Report)
	return err
}

// noTrace explains a process that recorded nothing.
func (w *watcher) noTrace() error {
	if len(w.job.Exec) == 0 {
		return errors.New("the process left no trace")
	}
	return fmt.Errorf("the process left no trace: the -exec command %s must pass the SYNCSCOPE_* environment variables "+
		"on to the binary (as sudo -E does), and let it write to %s", sanitize.Word(w.job.Exec[0]), filepath.Dir(w.job.Dir))
}

// rerun returns the findings as the re-runs that the user asked for leave them.
func (w *watcher) rerun(findings []detect.Finding, replayed *schedule.Plan) (_ []detect.Finding, err error) {
	if w.first.cut {
		return findings, nil
	}
	if w.job.Replay != "" {
		return w.replay(findings, *replayed)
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
	t := w.liveTrace(r, path, nil)
	result, err := t.finish()
	if err != nil {
		return nil, err
	}
	delete(r.traces, path)
	return &analysis{run: r, Result: result, partial: len(t.detector.Info.Notices) > 0}, nil
}

// analyzeChildren adds the findings of the processes that the binary started.
func (w *watcher) analyzeChildren() error {
	for _, path := range childTraces(w.first.dir) {
		a, err := w.analyze(&run{trace: path, traces: w.first.traces}, path)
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
		w.outcome.Report.Add(report.Report{Findings: findings, Summary: report.Summary{Goroutines: a.Goroutines, Events: a.Events}})
	}
	return nil
}

func (w *watcher) notice(format string, args ...any) {
	w.outcome.Report.Add(report.Report{Notices: []string{w.pkg + ": " + fmt.Sprintf(format, args...)}})
}

// noteEnd says how the first run ended, where the go command would have.
func (w *watcher) noteEnd() {
	stoppedEarly := w.job.Testing && w.first.status != 0 && (w.first.status != 1 || !w.output.finished())
	w.outcome.Report.Incomplete = stoppedEarly || w.first.partial
	if w.first.hang != nil && w.first.lookedAhead {
		w.notice("a re-run in virtual time showed that the wait would last until go test's time-out")
	}
	switch {
	case w.first.hang != nil && w.job.Testing:
		w.notice("the test binary hung and was ended, so later tests did not run")
	case w.first.hang != nil:
		w.notice("the program hung and was ended")
	case w.lastWords != "":
		w.notice("%s", w.lastWords)
	case stoppedEarly && !w.first.cut:
		w.notice("the test binary ended early, so later tests did not run")
	case w.first.status != 0 && !w.job.Testing && !w.first.cut:
		w.notice("exit status %d", w.first.status)
	}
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
