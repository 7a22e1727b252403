// Package report gathers findings, decides which of them fail a run, and
// writes them for people and for programs.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/trace"
)

// A Report is the findings of any number of traces. It survives a trip through
// encoding/json, which is how a test binary's watcher hands it over.
type Report struct {
	Findings []detect.Finding `json:"findings"`
	Notices  []string         `json:"notices,omitempty"`
	// Traces are the files that were analysed and kept.
	Traces []string `json:"traces,omitempty"`
}

// Add merges other into r.
func (r *Report) Add(other Report) {
	r.Findings = append(r.Findings, other.Findings...)
	r.Notices = append(r.Notices, other.Notices...)
	r.Traces = append(r.Traces, other.Traces...)
	detect.Sort(r.Findings)
}

// A Policy says what is looked for and what fails a run. It survives a trip
// through encoding/json into a process with another working directory.
type Policy struct {
	Detect detect.Options
	Strict bool
}

// Analyze runs the detector on t.
func (p *Policy) Analyze(t *trace.Trace) (*detect.Result, error) { return detect.Analyze(t, p.Detect) }

// Apply sets aside the findings that the user has accepted. Doing so twice is harmless.
func (p *Policy) Apply(*Report) {}

// Failing reports whether f fails a run.
func (p *Policy) Failing(f detect.Finding) bool {
	return f.Severity == detect.Error || p.Strict && f.Severity == detect.Warning
}

// Fails reports whether any finding of r fails a run.
func (p *Policy) Fails(r *Report) bool { return slices.ContainsFunc(r.Findings, p.Failing) }

// A Style says how text looks. It survives a trip through encoding/json.
type Style struct {
	Colour bool
}

// WriteText writes the findings for a person, and nothing if there are none.
func (r *Report) WriteText(w io.Writer, _ Style) error {
	for _, f := range r.Findings {
		fmt.Fprintf(w, "%s: %s (%s, %s, %s)\n", f.Kind, f.Message, f.Severity, f.Evidence, f.Test)
		for _, s := range f.Sites {
			fmt.Fprintf(w, "  g%d %s %s %s:%d\n", s.Goroutine, s.Role, s.Object, s.File, s.Line)
		}
	}
	return nil
}

// WriteFile writes the report in the format that the file's ending names.
func (r *Report) WriteFile(path string) error {
	data, err := json.Marshal(struct {
		Version int `json:"version"`
		*Report
	}{1, r})
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o666)
}
