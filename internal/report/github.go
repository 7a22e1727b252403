package report

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
)

var (
	escapeMessage  = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	escapeProperty = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
)

// OnGitHub reports whether this process runs in GitHub Actions.
func OnGitHub() bool { return os.Getenv("GITHUB_ACTIONS") == "true" }

// Alerts returns the report with only the findings that deserve an alert. GitHub
// opens one for every result of a SARIF file, even a suppressed one or a note.
func (r *Report) Alerts(policy *Policy) *Report {
	alerts := *r
	alerts.Findings = slices.DeleteFunc(slices.Clone(r.Findings), func(f detect.Finding) bool { return !policy.needsAttention(f) })
	alerts.Suppressed = nil
	return &alerts
}

// WriteAnnotations writes the workflow commands with which GitHub Actions shows
// each error and warning beside its line. What fails the run is an error there.
func (r *Report) WriteAnnotations(w io.Writer, policy *Policy) error {
	repo := findRepository()
	for _, f := range r.Findings {
		level, place := "warning", ""
		if !policy.needsAttention(f) {
			continue
		}
		if policy.Failing(f) {
			level = "error"
		}
		at := repo.anchor(f)
		if file, inside := repo.path(at.File); inside {
			place = fmt.Sprintf("file=%s,line=%d,", escapeProperty.Replace(sanitize.Line(file)), max(at.Line, 1))
		}
		title := escapeProperty.Replace(sanitize.Line("syncscope " + string(f.Kind)))
		if _, err := fmt.Fprintf(w, "::%s %stitle=%s::%s\n", level, place, title, escapeMessage.Replace(prose(f))); err != nil {
			return err
		}
	}
	return nil
}

// prose tells a finding in lines that need no fixed-width font.
func prose(f detect.Finding) string {
	lines := []string{fmt.Sprintf("%s (%s)", sanitize.Line(f.Message), circumstances(f))}
	for i, s := range stepsOf(f) {
		if i == maxSteps {
			lines = append(lines, "... and "+Count(len(f.Sites)-i, "more step"))
			break
		}
		line := s.String()
		if s.File != "" {
			line += " at " + shortPlace(s.Site)
		}
		lines = append(lines, line)
	}
	if f.Detail != "" {
		lines = append(lines, sanitize.Text(f.Detail))
	}
	if f.Fix != "" {
		lines = append(lines, "Fix: "+sanitize.Line(f.Fix))
	}
	return strings.Join(lines, "\n")
}
