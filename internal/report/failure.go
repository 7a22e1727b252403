package report

import (
	"cmp"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// A Failure is a test, or a program, that fails only under some schedule.
type Failure struct {
	Package string `json:"package"`
	Test    string `json:"test"`
	// Output is the end of what it printed, and Replay makes it fail again.
	Output string `json:"output"`
	Replay string `json:"replay"`
	// Switches and ReplayCaveat are as in a finding.
	Switches     []detect.Switch `json:"switches,omitempty"`
	ReplayCaveat string          `json:"replay_caveat,omitempty"`
	// Trace is the file of the failing run, and Findings are the IDs of those in it.
	Trace    string   `json:"trace,omitempty"`
	Findings []string `json:"findings,omitempty"`
}

func (f Failure) headline() string {
	return sanitize.Line(cmp.Or(f.Test, "the program")) + " fails under another schedule"
}

func (p *printer) failure(f Failure) {
	p.line(0, p.paint(red, "schedule:")+" "+p.paint(bold, f.headline()))
	p.line(0, "")
	for line := range strings.SplitSeq(sanitize.Text(strings.TrimSpace(f.Output)), "\n") {
		p.line(4, "| "+line)
	}
	p.line(0, "")
	if f.Trace != "" {
		p.entry("view:", "syncscope view "+sanitize.Word(f.Trace))
	}
	p.replay(f.Replay, f.Switches, f.ReplayCaveat)
	p.line(0, "")
}
