package runner

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/explore"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/schedule"
)

// harvest adds what an explored run has newly shown.
func (x *exploration) harvest(t *trial) error {
	s, a := t.subject, t.analysis
	first := s.New()
	if s.Learn(t.plan, t.seen) {
		x.distinct++
	}
	if a.outside != 0 && !s.RealTime {
		x.giveRealTime(s, outsideReasons[a.outside])
	}
	if first && (a.status != 0 || a.cut) {
		if fit, err := x.examine(s, a); !fit || err != nil {
			return err
		}
	}
	if a.cut {
		// It may spin for ever under this schedule, but time alone proves no hang.
		s.Limit /= 2
		x.remarks.add("ran for so long under some schedule that the run was ended", s)
	}
	if a.Result == nil {
		return nil
	}
	provoked := x.provoked(a)
	news := slices.DeleteFunc(slices.Clone(provoked), x.known)
	upset, err := onlyUpsetSleeps(a, provoked)
	switch {
	case err != nil:
		return err
	case upset:
		x.remarks.add(failsWhenStalled, s)
	case len(news) > 0:
		return x.addFindings(a, news)
	case a.failed() && !explainsFailure(a, provoked):
		return x.addFailure(s, a)
	case a.failedByStall():
		x.remarks.add(failsWhenStalled, s)
	case a.status == 0 && !a.cut && x.job.Confirm:
		return x.confirmMore(a)
	}
	return nil
}

func (x *exploration) giveRealTime(s *explore.Subject, reason string) {
	s.RealTime = true
	x.remarks.add("got real time, since each "+reason, s)
}

// examine finds out why a subject that passed in the first run did not pass by itself
// under the plain schedule. It reports whether the schedule is to blame.
func (x *exploration) examine(s *explore.Subject, a *analysis) (bool, error) {
	if a.hang != nil && !a.awaitedIO && a.outside == 0 && len(x.provoked(a)) > 0 {
		return true, nil // nothing outside the process could have ended it
	}
	x.quiesce()
	passes := func(plan *schedule.Plan) (bool, error) {
		b, err := x.runAgain(plan, s.Tests)
		if err != nil {
			return false, err
		}
		b.discard()
		return b.status == 0 && !b.cut, nil
	}
	if !a.cut {
		if ok, err := passes(&schedule.Plan{World: schedule.World{RealTime: s.RealTime}}); ok || err != nil {
			s.Alone = true
			return false, err
		}
	}
	if !s.RealTime {
		if ok, err := passes(&schedule.Plan{World: schedule.World{RealTime: true}}); ok || err != nil {
			x.giveRealTime(s, "does not pass in virtual time")
			return false, err
		}
	}
	ok, err := passes(nil)
	switch {
	case err != nil:
	case !ok:
		s.Limit = 0
		x.remarks.add("could not be explored, since each fails when it runs again by itself", s)
	case a.cut:
		s.Limit = 0
		x.remarks.add("could not be explored, since each takes too long with one goroutine at a time", s)
	}
	return s.Limit > 0, err
}

// known reports whether the report has a provoked finding already.
func (x *exploration) known(f detect.Finding) bool {
	return slices.ContainsFunc(x.findings, func(old detect.Finding) bool {
		if old.Evidence == detect.Confirmed {
			return finding.Same(old, f) || sharesSite(old, f)
		}
		return old.Evidence == detect.Observed && finding.Same(old, f) && finding.Compare(old.Severity, f.Severity) <= 0
	})
}

// explainsFailure reports whether the findings of a run say all that its output would.
func explainsFailure(a *analysis, findings []detect.Finding) bool {
	return slices.ContainsFunc(findings, func(f detect.Finding) bool {
		return f.Severity == detect.Error && (a.hang != nil || f.Kind == detect.Misuse)
	})
}

// addFindings reports the findings of a run under the smallest schedule that shows the gravest.
func (x *exploration) addFindings(a *analysis, news []detect.Finding) error {
	x.quiesce()
	x.remarks.changes++
	finding.Sort(news)
	gravest := news[0]
	flaky := a.failed() && !explainsFailure(a, news)
	best, err := x.minimize(a, func(b *analysis) bool {
		return (!flaky || b.failed()) && slices.ContainsFunc(x.provoked(b), func(f detect.Finding) bool {
			return finding.Same(f, gravest) && f.Severity == gravest.Severity
		})
	})
	if err != nil {
		return err
	}
	// The others may have gone with the switches that were dropped. They will come up again.
	news, err = x.withSchedule(best, slices.DeleteFunc(x.provoked(best), x.known)...)
	for _, f := range news {
		// It settles the warnings that it bears out.
		x.findings = append(slices.DeleteFunc(x.findings, func(old detect.Finding) bool {
			return finding.Same(old, f) || old.Evidence == detect.Unconfirmed && sharesSite(old, f)
		}), f)
	}
	if flaky && err == nil && best.plan.Digest != 0 && !x.hasFailure(best) {
		x.failedUnder(best)
	}
	return err
}

// addFailure reports a test that fails, or a program that crashes, under some schedule.
func (x *exploration) addFailure(s *explore.Subject, a *analysis) error {
	if x.hasFailure(a) {
		return nil
	}
	x.quiesce()
	test := x.failedTest(a)
	same := func(b *analysis) bool { return b.failed() && x.failedTest(b) == test }
	if repeats, err := x.failsAgain(s, a, same); !repeats || err != nil {
		return err
	}
	best, err := x.minimize(a, same)
	if err == nil {
		x.remarks.changes++
		x.failedUnder(best)
	}
	return err
}

// failsAgain reports whether the schedule of a failed run is to blame. Two runs of a
// test may have got in each other's way, over a port or a file. In real time the
// machine may have been busy, and then the plain schedule fails too.
func (x *exploration) failsAgain(s *explore.Subject, a *analysis, same func(*analysis) bool) (bool, error) {
	type check struct {
		plan  schedule.Plan
		fails bool
	}
	checks := []check{{a.plan, true}}
	if a.outside != 0 {
		plain := schedule.Plan{World: schedule.World{RealTime: true}}
		checks = append(checks, check{plain, false}, check{a.plan, true}, check{plain, false})
	}
	for _, c := range checks {
		b, err := x.runAgain(&c.plan, a.tests)
		if err != nil {
			return false, err
		}
		if b.discard(); same(b) != c.fails {
			if s.Alone {
				x.remarks.add("failed in some run, but not because of its schedule", s)
			}
			s.Alone = true
			return false, nil
		}
	}
	return true, nil
}

// confirmMore tests the predictions of a run that took another path than the first.
func (x *exploration) confirmMore(a *analysis) error {
	more, err := x.confirm(a, slices.Clone(a.Findings))
	for _, f := range more {
		if f.Evidence == detect.Confirmed {
			x.remarks.changes++
			x.findings = append(slices.DeleteFunc(x.findings, func(old detect.Finding) bool { return old.ID == f.ID }), f)
		}
	}
	return err
}

var failLine = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)

// failedTest returns the top-level test that failed in a re-run, if that is known.
func (w *watcher) failedTest(a *analysis) string {
	if match := failLine.FindStringSubmatch(a.output); match != nil && w.job.Testing {
		return match[1]
	}
	if len(a.tests) == 1 {
		return a.tests[0]
	}
	return ""
}

func (w *watcher) hasFailure(a *analysis) bool {
	test := w.failedTest(a)
	return slices.ContainsFunc(w.outcome.Report.Failures, func(f report.Failure) bool { return f.Test == test })
}

// failedUnder fails the package for a re-run that failed.
func (w *watcher) failedUnder(a *analysis) {
	f := report.Failure{Package: w.pkg, Test: w.failedTest(a), Output: a.output, Replay: w.replayCommand(a), ReplayCaveat: a.caveat}
	if a.hang != nil {
		f.Output += "(it hung, and was ended)\n"
	}
	for _, found := range w.provoked(a) {
		f.Findings = append(f.Findings, found.ID)
	}
	// The failure stands without its trace.
	f.Switches, _ = describeSwitches(a)
	_, _ = w.withTrace(a, nil, true)
	f.Trace = a.kept
	w.outcome.Failed = true
	w.outcome.Report.Add(report.Report{Failures: []report.Failure{f}})
}

const failsWhenStalled = "failed when a goroutine was stalled, as on an overloaded machine, which is no error"

// remarks are what an exploration has to say of its subjects, each thing once.
type remarks struct {
	subjects map[string][]string // by what is said of them
	// changes counts what has been added to the report.
	changes int
}

func (r *remarks) add(remark string, s *explore.Subject) {
	name := cmp.Or(strings.Join(s.Tests, "+"), "the program")
	if len(s.Tests) > 2 {
		name = "the parallel tests together"
	}
	if r.subjects == nil {
		r.subjects = map[string][]string{}
	}
	if !slices.Contains(r.subjects[remark], name) {
		r.subjects[remark] = append(r.subjects[remark], name)
	}
}

func (r *remarks) tell(w *watcher) {
	const mostNames = 5
	for _, remark := range slices.Sorted(maps.Keys(r.subjects)) {
		names := r.subjects[remark]
		list := strings.Join(names[:min(len(names), mostNames)], ", ")
		if len(names) > mostNames {
			list += fmt.Sprintf(" and %d more", len(names)-mostNames)
		}
		if len(names) == 1 {
			remark = strings.Replace(remark, "since each", "since it", 1)
		}
		w.notice("%s %s", list, remark)
	}
}
