package report

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

// A Policy says what is looked for and what fails a run. It survives a trip
// through encoding/json into a process with another working directory.
type Policy struct {
	Detect detect.Options
	Strict bool
	// Baseline holds the IDs of the findings that the user has accepted.
	Baseline []string `json:",omitempty"`
	// AcceptAll accepts every error and warning, for a run that updates the baseline.
	AcceptAll bool `json:",omitempty"`
}

// Analyze runs the detector on t.
func (p *Policy) Analyze(t *trace.Trace) (*detect.Result, error) { return detect.Analyze(t, p.Detect) }

// Apply sets aside the findings that the user has accepted. Doing so twice is harmless.
func (p *Policy) Apply(r *Report) {
	var files source.Files
	var aside Report
	var kept []detect.Finding
	for _, f := range r.Findings {
		switch reason := ignoreReason(&files, f, &aside.Notices); {
		case reason != "":
			aside.Suppressed = append(aside.Suppressed, Suppressed{Finding: f, By: ByComment, Reason: reason})
		case slices.Contains(p.Baseline, f.ID), p.AcceptAll && f.Severity != detect.Note:
			aside.Suppressed = append(aside.Suppressed, Suppressed{Finding: f, By: ByBaseline})
		default:
			kept = append(kept, f)
		}
	}
	r.Findings = kept
	r.Add(aside)
}

// ignoreReason returns the reason of a comment that ignores f, if there is one.
// It adds a notice for each comment at f's sites that cannot be obeyed.
func ignoreReason(files *source.Files, f detect.Finding, notices *[]string) string {
	for _, site := range f.Sites {
		for _, ignore := range files.Ignores(site.Function, site.File, site.Line) {
			if fault := ignoreFault(ignore); fault != "" {
				*notices = append(*notices, fmt.Sprintf("%s:%d: this //syncscope:ignore has no effect: %s", path.Base(site.File), ignore.Line, fault))
			} else if slices.Contains(ignore.Kinds, string(f.Kind)) {
				return ignore.Reason
			}
		}
	}
	return ""
}

func ignoreFault(ignore source.Ignore) string {
	if len(ignore.Kinds) == 0 {
		return "write //syncscope:ignore KIND reason"
	}
	for _, kind := range ignore.Kinds {
		if kindSummaries[detect.Kind(kind)] == "" {
			var known []string
			for _, k := range slices.Sorted(maps.Keys(kindSummaries)) {
				known = append(known, string(k))
			}
			return fmt.Sprintf("%q is no kind of finding; the kinds are %s", kind, strings.Join(known, ", "))
		}
	}
	if ignore.Reason == "" {
		return "give a reason after the kind"
	}
	return ""
}

// Failing reports whether f fails a run.
func (p *Policy) Failing(f detect.Finding) bool {
	return f.Severity == detect.Error || p.Strict && f.Severity == detect.Warning
}

// Fails reports whether any finding of r fails a run.
func (p *Policy) Fails(r *Report) bool { return slices.ContainsFunc(r.Findings, p.Failing) }
