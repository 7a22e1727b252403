package runner

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// framed reports whether go test turns the binary's output into JSON.
func (w *watcher) framed() bool { return testFlag(w.args, "v") == "test2json" }

func (w *watcher) newOutput() testOutput {
	switch {
	case w.framed():
		return &framedOutput{out: os.Stdout}
	case w.job.HidesLogs:
		return &textOutput{out: os.Stdout, logs: new(bytes.Buffer)}
	}
	return &textOutput{out: os.Stdout}
}

// verdict says what goes into the package's output, where go test's users and
// consumers look for the reason of a failure. As text that is what fails the
// package, and the first process prints the rest. As JSON it is everything.
func (w *watcher) verdict() verdict {
	v := verdict{reports: map[string]string{}, hung: w.hungTests()}
	if w.first != nil {
		v.took = w.first.took
	}
	add := func(test, text string, fails bool) {
		if !w.framed() {
			test = ""
		}
		v.reports[test] += text
		if fails && !slices.Contains(v.guilty, test) {
			v.guilty = append(v.guilty, test)
		}
	}
	for _, f := range w.outcome.Report.Findings {
		if fails := w.job.Policy.Failing(f); fails || w.framed() {
			add(w.testToBlame(f, v.hung), w.findingText(f), fails)
		}
	}
	for _, s := range w.outcome.Report.Suppressed {
		// Accepting a finding does not bring its hung test back.
		if len(v.hung) > 0 && happened(s.Finding) {
			add(w.testToBlame(s.Finding, v.hung), w.findingText(s.Finding), false)
		}
	}
	for _, f := range w.outcome.Report.Failures {
		add(f.Test, w.text(report.Report{Failures: []report.Failure{f}}), true)
	}
	return v
}

func (w *watcher) testToBlame(f detect.Finding, hung []string) string {
	if f.Test == "" && len(hung) > 0 && happened(f) {
		return hung[0]
	}
	return f.Test
}

// hungTests returns the tests that were under way when the binary was ended.
func (w *watcher) hungTests() []string {
	if w.first == nil || w.first.hang == nil {
		return nil
	}
	if len(w.first.hang.Tests) > 0 {
		return w.first.hang.Tests
	}
	var hung []string
	for _, f := range w.first.Findings {
		if f.Test != "" && happened(f) && !slices.Contains(hung, f.Test) {
			hung = append(hung, f.Test)
		}
	}
	return hung
}

// findingText returns a finding in full, or only its headline if the text of
// another package has it.
func (w *watcher) findingText(f detect.Finding) string {
	if w.framed() || w.job.claim(f.ID) {
		w.outcome.Shown = append(w.outcome.Shown, f.ID)
		return w.text(report.Report{Findings: []detect.Finding{f}})
	}
	var out strings.Builder
	_ = report.WriteHeadline(&out, f, w.job.Style) // a strings.Builder does not fail
	return fmt.Sprintf("%s  Another package shows it too, with its stacks: see %s.\n\n", out.String(), sanitize.Line(f.ID))
}

func (w *watcher) text(r report.Report) string {
	var out strings.Builder
	_ = r.WriteText(&out, w.job.Style)
	return out.String()
}

// claim reports whether this watcher is the first to ask to show a finding.
func (j *job) claim(id string) bool {
	file, err := os.OpenFile(j.path(id+claimExt), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		_ = file.Close()
	}
	return !errors.Is(err, fs.ErrExist)
}
