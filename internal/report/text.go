package report

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
)

// A Style says how text looks. It survives a trip through encoding/json.
type Style struct {
	Colour bool
	// Notes shows findings of severity note, which the summary otherwise only counts.
	Notes bool
	// NotesOf shows the notes of these kinds in any case, since they fail the run.
	NotesOf Kinds `json:",omitempty"`
	// Width is the terminal's number of columns, if known.
	Width int
}

const (
	defaultWidth = 100
	minWidth     = 60
	// proseWidth keeps sentences readable on a wide terminal.
	proseWidth = 100
)

// The parameters of terminal escapes.
const (
	bold   = "1"
	faint  = "2"
	red    = "1;31"
	yellow = "1;33"
	cyan   = "1;36"
	green  = "32"
)

var severityColours = map[detect.Severity]string{detect.Error: red, detect.Warning: yellow, detect.Note: cyan}

func (s Style) paint(colour, text string) string {
	if !s.Colour || colour == "" || text == "" {
		return text
	}
	return "\x1b[" + colour + "m" + text + "\x1b[0m"
}

func (s Style) shows(f detect.Finding) bool {
	return f.Severity != detect.Note || s.Notes || slices.Contains(s.NotesOf, f.Kind)
}

// WriteText writes the findings and failures for a person, and nothing if there
// are none. Notes are left to WriteSummary unless the style asks for them.
func (r *Report) WriteText(w io.Writer, style Style) error {
	p := newPrinter(style)
	for _, f := range r.Findings {
		if style.shows(f) {
			p.finding(f)
		}
	}
	for _, f := range r.Failures {
		p.failure(f)
	}
	return p.flush(w)
}

// WriteHeadline writes the first line of a finding's text.
func WriteHeadline(w io.Writer, f detect.Finding, style Style) error {
	p := newPrinter(style)
	p.headline(f)
	return p.flush(w)
}

type printer struct {
	Style
	out   strings.Builder
	files source.Files
	dir   string
}

func newPrinter(style Style) *printer {
	style.Width = max(cmp.Or(style.Width, defaultWidth), minWidth)
	p := &printer{Style: style}
	p.dir, _ = os.Getwd() // without it, paths stay absolute
	return p
}

// flush makes one write, so that the reports of packages that run at once do not mix.
func (p *printer) flush(w io.Writer) error {
	if p.out.Len() == 0 {
		return nil
	}
	_, err := io.WriteString(w, p.out.String())
	return err
}

func (p *printer) line(indent int, text string) {
	p.out.WriteString(strings.TrimRight(strings.Repeat(" ", indent)+text, " ") + "\n")
}

func (p *printer) headline(f detect.Finding) {
	p.line(0, fmt.Sprintf("%s %s (%s)",
		p.paint(severityColours[f.Severity], sanitize.Line(string(f.Kind))+":"), p.paint(bold, sanitize.Line(f.Message)), circumstances(f)))
}

func (p *printer) finding(f detect.Finding) {
	p.headline(f)
	p.line(0, "")
	steps := stepsOf(f)
	// With one lane, the schedule would only repeat the headings of the stacks.
	if len(lanesOf(steps)) > 1 {
		p.schedule(withInstances(steps))
		p.line(0, "")
	} else {
		steps = withInstances(steps)
	}
	if len(steps) > 0 {
		p.stacks(steps)
		p.line(0, "")
	}
	if f.Detail != "" {
		for paragraph := range strings.SplitSeq(sanitize.Text(f.Detail), "\n") {
			for _, line := range wrap(paragraph, min(p.Width, proseWidth)-2) {
				p.line(2, line)
			}
		}
		p.line(0, "")
	}
	p.advice(f)
	p.line(0, "")
}

// circumstances is what follows the message in a headline.
func circumstances(f detect.Finding) string {
	var parts []string
	if f.Severity != detect.Error {
		parts = append(parts, string(f.Severity))
	}
	parts = append(parts, string(f.Evidence))
	if f.Count > 1 {
		parts = append(parts, fmt.Sprintf("%d times", f.Count))
	}
	if f.Test != "" {
		parts = append(parts, f.Test)
	}
	return sanitize.Line(strings.Join(parts, ", "))
}

func (p *printer) advice(f detect.Finding) {
	p.entry("fix:", wrap(sanitize.Line(f.Fix), min(p.Width, proseWidth)-2-labelWidth)...)
	if f.Trace == "" {
		p.entry("id:", sanitize.Line(f.ID))
	} else {
		file := f.Trace
		if strings.HasPrefix(file, "-") {
			file = "./" + file
		}
		p.entry("view:", "syncscope view "+sanitize.Word(file)+" --finding "+sanitize.Word(f.ID))
	}
	p.replay(f.Replay, f.Switches, f.ReplayCaveat)
}

// entry prints labelled lines at the foot of a finding.
func (p *printer) entry(label string, lines ...string) {
	for _, line := range lines {
		p.line(2, p.paint(bold, label)+padding(label, labelWidth)+line)
		label = ""
	}
}

const labelWidth = len("replay: ")

// replay prints the switches of a schedule, and the command that makes them.
func (p *printer) replay(command string, switches []detect.Switch, caveat string) {
	if command == "" {
		return
	}
	var lines []string
	for _, s := range switches {
		line := fmt.Sprintf("goroutine %d %s", s.Goroutine, sanitize.Line(s.Action))
		if place := p.place(detect.Frame{Function: s.Function, File: s.File, Line: s.Line}); place != "" {
			line += " at " + place
		}
		lines = append(lines, line)
	}
	p.entry("when:", lines...)
	p.entry("replay:", sanitize.Line(command)) // whoever built it has quoted its words
	if caveat != "" {
		p.entry("", wrap("(not exact: "+sanitize.Line(caveat)+")", min(p.Width, proseWidth)-2-labelWidth)...)
	}
}

// padding returns the spaces that bring text to width columns.
func padding(text string, width int) string {
	return strings.Repeat(" ", max(width-sanitize.Width(text), 0))
}

func wrap(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && sanitize.Width(lines[last])+1+sanitize.Width(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
