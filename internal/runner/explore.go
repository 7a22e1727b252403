package runner

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/explore"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

// explore runs the binary under seeded schedules, and adds what they provoke.
func (w *watcher) explore(findings []detect.Finding) ([]detect.Finding, error) {
	explorer := explore.New(w.job.Seed)
	start, latest, runs := time.Now(), w.first, 0
	for runs < w.job.Explore && (w.job.ExploreAll || !w.failing(findings)) {
		if w.job.ExploreTime > 0 && time.Since(start) > w.job.ExploreTime {
			w.notice("exploring stopped after %d runs, at its time budget", runs)
			break
		}
		if err := learn(explorer, latest); err != nil {
			return findings, err
		}
		if latest != w.first {
			latest.discard()
		}
		plan := explorer.Next()
		if len(plan.Pauses) == 0 {
			break // a single goroutine has only one schedule
		}
		runs++
		w.job.progress("%s: exploring, run %d of %d", w.pkg, runs, w.job.Explore)
		var err error
		if latest, err = w.again(plan, nil); err == nil {
			findings, err = w.harvest(latest, findings)
		}
		if errors.Is(err, errNoMoreRuns) {
			w.notice("exploring stopped in run %d, at an interrupt or at the time that -timeout allows", runs)
			break
		}
		if err != nil {
			return findings, err
		}
	}
	return findings, nil
}

func (w *watcher) failing(findings []detect.Finding) bool {
	r := report.Report{Findings: slices.Clone(findings)}
	w.job.Policy.Apply(&r)
	return w.outcome.Failed || slices.ContainsFunc(r.Findings, func(f detect.Finding) bool { return f.Severity == detect.Error })
}

func learn(explorer *explore.Explorer, a *analysis) error {
	t, err := trace.Open(a.trace)
	if err != nil {
		return err
	}
	defer t.Close()
	return explorer.Learn(t)
}

// harvest adds what an explored run has newly shown.
func (w *watcher) harvest(a *analysis, findings []detect.Finding) ([]detect.Finding, error) {
	failed := a.status != 0 && a.hang == nil && !a.cut && w.first.status == 0
	news := slices.DeleteFunc(w.provoked(a), func(f detect.Finding) bool {
		// A test that gives up leaves goroutines behind, which are not the news.
		return failed && f.Kind == detect.Leak || slices.ContainsFunc(findings, func(known detect.Finding) bool {
			return known.Severity == detect.Error && (known.ID == f.ID || known.Evidence == detect.Confirmed && sharesSite(known, f))
		})
	})
	for _, f := range news {
		same := func(g detect.Finding) bool { return g.ID == f.ID }
		best, err := w.minimize(a, outermost([]string{f.Test}), func(b *analysis) bool { return slices.ContainsFunc(w.provoked(b), same) })
		if err != nil {
			return findings, err
		}
		f = best.Findings[slices.IndexFunc(best.Findings, same)]
		f.Replay = w.replayCommand(best)
		kept, err := w.withTrace(best, []detect.Finding{f}, true)
		// It settles the warnings that it bears out.
		findings = append(slices.DeleteFunc(findings, func(known detect.Finding) bool {
			return same(known) || known.Evidence == detect.Unconfirmed && sharesSite(known, f)
		}), kept...)
		if err != nil {
			return findings, err
		}
	}
	switch {
	case len(news) > 0:
		return findings, nil
	case failed:
		return findings, w.blameSchedule(a)
	case !w.job.Confirm:
		return findings, nil
	}
	// Another schedule may take another path, with predictions of its own.
	more, err := w.confirm(a, slices.Clone(a.Findings))
	for _, f := range more {
		if f.Evidence == detect.Confirmed {
			findings = append(slices.DeleteFunc(findings, func(known detect.Finding) bool { return known.ID == f.ID }), f)
		}
	}
	return findings, err
}

var failedTest = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)

// blameSchedule reports a test that failed, or a program that crashed, only when steered.
func (w *watcher) blameSchedule(a *analysis) error {
	var tests []string
	if match := failedTest.FindStringSubmatch(a.output); match != nil && w.job.Testing {
		tests = match[1:]
	}
	if slices.ContainsFunc(w.outcome.Report.Failures, func(f report.Failure) bool { return f.Test == strings.Join(tests, "") }) {
		return nil
	}
	if len(tests) > 0 {
		// One that fails whenever it runs alone depends on other tests, not on a schedule.
		alone, err := w.again(schedule.Plan{}, tests)
		if err != nil {
			return err
		}
		if alone.discard(); alone.status != 0 {
			tests = nil
		}
	}
	best, err := w.minimize(a, tests, func(b *analysis) bool { return b.status != 0 && !b.cut })
	if err == nil {
		w.failedUnder(best)
	}
	return err
}

func (w *watcher) failedUnder(a *analysis) {
	f := report.Failure{Package: w.pkg, Output: a.output, Replay: w.replayCommand(a)}
	if match := failedTest.FindStringSubmatch(a.output); match != nil && w.job.Testing {
		f.Test = match[1]
	}
	w.outcome.Failed = true
	w.outcome.Report.Add(report.Report{Failures: []report.Failure{f}})
}
