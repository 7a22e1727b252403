package report

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// A Summary counts what was checked. Re-runs count only as schedules.
type Summary struct {
	Packages   int   `json:"packages"`
	Tests      int   `json:"tests"` // without subtests
	Goroutines int   `json:"goroutines"`
	Events     int64 `json:"events"`
	// Schedules counts the runs after the first.
	Schedules int `json:"schedules"`
	// Distinct counts the explored runs that differ in the order of some operations.
	Distinct int `json:"distinct_schedules,omitempty"`
}

// Count adds the tests, goroutines and events of one analysed trace.
func (s *Summary) Count(result *detect.Result) {
	s.add(Summary{Tests: result.Tests, Goroutines: result.Goroutines, Events: result.Events})
}

func (s *Summary) add(other Summary) {
	s.Packages += other.Packages
	s.Tests += other.Tests
	s.Goroutines += other.Goroutines
	s.Events += other.Events
	s.Schedules += other.Schedules
	s.Distinct += other.Distinct
}

// String lists the counts that are not 0.
func (s Summary) String() string {
	var parts []string
	add := func(n int64, noun string) {
		if n > 0 {
			parts = append(parts, Count(n, noun))
		}
	}
	add(int64(s.Packages), "package")
	add(int64(s.Tests), "test")
	add(int64(s.Goroutines), "goroutine")
	add(s.Events, "event")
	add(int64(s.Schedules), "more schedule")
	if s.Distinct > 0 && s.Schedules > 0 {
		parts[len(parts)-1] += fmt.Sprintf(" (%d distinct)", s.Distinct)
	}
	return strings.Join(parts, ", ")
}

// WriteIndex writes a line for each finding that WriteText shows and for each
// failure. A line begins with its place, as a compiler's does, for editors.
func (r *Report) WriteIndex(w io.Writer, style Style) error {
	p, repo := newPrinter(style), findRepository()
	for _, f := range r.Findings {
		if !style.shows(f) {
			continue
		}
		place := cmp.Or(p.place(repo.anchor(f)), sanitize.Line(f.Package), "syncscope")
		p.line(0, fmt.Sprintf("%s: %s %s: %s (%s)", place, p.paint(severityColours[f.Severity], string(f.Severity)+":"),
			sanitize.Line(string(f.Kind)), sanitize.Line(f.Message), sanitize.Line(joinNonEmpty(f.Test, "id "+f.ID))))
	}
	for _, f := range r.Failures {
		p.line(0, fmt.Sprintf("%s: %s %s", sanitize.Line(f.Package), p.paint(red, "error:"), f.headline()))
	}
	return p.flush(w)
}

func joinNonEmpty(first, second string) string {
	if first == "" {
		return second
	}
	return first + ", " + second
}

// WriteSummary writes the notices, what was checked, and a line that counts the findings.
func (r *Report) WriteSummary(w io.Writer, style Style) error {
	p := newPrinter(style)
	for _, notice := range r.Notices {
		p.line(0, "syncscope: notice: "+sanitize.Line(notice))
	}
	if checked := r.Summary.String(); checked != "" && r.NothingChecked == "" {
		p.line(0, "syncscope: checked "+checked)
	}
	p.line(0, "syncscope: "+strings.Join(r.verdict(style), "; "))
	return p.flush(w)
}

var suppressionPhrases = [][2]string{
	{ByComment, "ignored by comment"}, {ByFlag, "ignored by --ignore"}, {ByBaseline, "in the baseline"},
}

// verdict returns the parts of the last line. It says "no findings" only of a
// run that checked all that it was asked to.
func (r *Report) verdict(style Style) (parts []string) {
	switch counts := r.severityCounts(style); {
	case counts != "":
		parts = append(parts, counts)
	case r.NothingChecked != "" || r.Incomplete:
	case len(r.Suppressed) > 0:
		parts = append(parts, style.paint(green, "no new findings"))
	default:
		parts = append(parts, style.paint(green, "no findings"))
	}
	suppressed := map[string]int{}
	for _, s := range r.Suppressed {
		suppressed[s.By]++
	}
	for _, phrase := range suppressionPhrases {
		if n := suppressed[phrase[0]]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, phrase[1]))
		}
	}
	if n := len(r.Failures); n > 0 {
		parts = append(parts, style.paint(red, Count(n, "failure")+" under an explored schedule"))
	}
	switch {
	case r.NothingChecked != "":
		parts = append(parts, style.paint(yellow, "nothing was checked: "+sanitize.Line(r.NothingChecked)))
	case r.Incomplete && len(parts) == 0:
		parts = append(parts, style.paint(red, "not everything could be analysed")+"; the rest showed no bug")
	case r.Incomplete:
		parts = append(parts, style.paint(red, "not everything could be analysed"))
	}
	return parts
}

func (r *Report) severityCounts(style Style) string {
	bySeverity, hint := map[detect.Severity]int{}, ""
	for _, f := range r.Findings {
		bySeverity[f.Severity]++
		if !style.shows(f) {
			hint = " (shown by --notes)"
		}
	}
	var counts []string
	for _, severity := range severities {
		if n := bySeverity[severity]; n > 0 {
			counts = append(counts, style.paint(severityColours[severity], Count(n, string(severity))))
		}
	}
	return strings.Join(counts, ", ") + hint
}

// Count returns "1 error" or "12,000 errors".
func Count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	digits := strconv.FormatInt(int64(n), 10)
	for at := len(digits) - 3; at > 0 && n > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits + " " + noun
}
