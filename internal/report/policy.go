package report

import (
	"fmt"
	"path"
	"slices"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

// A Policy says what is looked for and what fails a run. It survives a trip
// through encoding/json into a process with another working directory.
type Policy struct {
	Detect detect.Options
	Strict bool
	// FailOn has the kinds that fail a run at any severity, and Ignore those that
	// are suppressed.
	FailOn, Ignore Kinds `json:",omitempty"`
	// Baseline holds the IDs of the findings that the user has accepted.
	Baseline []string `json:",omitempty"`
	// AcceptAll accepts every error and warning, and all else that would fail, for
	// a run that updates the baseline.
	AcceptAll bool `json:",omitempty"`
}

// Analyze runs the detector on t.
func (p *Policy) Analyze(t *trace.Trace) (*detect.Result, error) { return detect.Analyze(t, p.Detect) }

// Check refuses a policy that names an unknown kind, or that contradicts itself.
func (p *Policy) Check() error {
	for _, kind := range slices.Concat(p.FailOn, p.Ignore) {
		if err := checkKind(kind); err != nil {
			return err
		}
		if slices.Contains(p.FailOn, kind) && slices.Contains(p.Ignore, kind) {
			return fmt.Errorf("%s findings cannot both fail the run and be ignored", kind)
		}
	}
	return nil
}

// Apply sets aside the findings that the user has accepted. Doing so twice is harmless.
func (p *Policy) Apply(r *Report) {
	var files source.Files
	var aside Report
	var kept []detect.Finding
	for _, f := range r.Findings {
		by, reason := p.suppression(&files, f, &aside.Notices)
		if by == "" && p.AcceptAll && p.needsAttention(f) {
			by = ByBaseline
		}
		if by == "" {
			kept = append(kept, f)
		} else {
			aside.Suppressed = append(aside.Suppressed, Suppressed{Finding: f, By: by, Reason: reason})
		}
	}
	r.Findings = kept
	r.Add(aside)
}

// Accepts reports whether the user accepted f before this run, so that it needs
// no re-run. A run that updates the baseline still needs its re-runs: the next
// run would make them, and fail on what they reveal.
func (p *Policy) Accepts(f detect.Finding) bool {
	by, _ := p.suppression(new(source.Files), f, new([]string))
	return by != ""
}

// suppression returns the way in which f has been accepted, if it has.
func (p *Policy) suppression(files *source.Files, f detect.Finding, notices *[]string) (by, reason string) {
	switch reason := ignoreReason(files, f, notices); {
	case reason != "":
		return ByComment, reason
	case slices.Contains(p.Ignore, f.Kind):
		return ByFlag, ""
	case anyListed(f, p.Baseline):
		return ByBaseline, ""
	}
	return "", ""
}

// anyListed reports whether ids has the ID of f, or one of its aliases.
func anyListed(f detect.Finding, ids []string) bool {
	return slices.ContainsFunc(idsOf(f), func(id string) bool { return slices.Contains(ids, id) })
}

// ignoreReason returns the reason of a comment that ignores f, if there is one.
// It adds a notice for each comment at f's sites that cannot be obeyed.
func ignoreReason(files *source.Files, f detect.Finding, notices *[]string) string {
	for _, site := range f.Sites {
		if slices.ContainsFunc(site.Stack, func(f detect.Frame) bool { return f.Changed }) {
			continue
		}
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
		if err := checkKind(detect.Kind(kind)); err != nil {
			return err.Error()
		}
	}
	if ignore.Reason == "" {
		return "give a reason after the kind"
	}
	return ""
}

// Failing reports whether f fails a run.
func (p *Policy) Failing(f detect.Finding) bool {
	return f.Severity == detect.Error || p.Strict && f.Severity == detect.Warning || slices.Contains(p.FailOn, f.Kind)
}

// needsAttention reports whether f is more than a harmless note.
func (p *Policy) needsAttention(f detect.Finding) bool {
	return f.Severity != detect.Note || p.Failing(f)
}

// Fails reports whether any finding of r fails a run.
func (p *Policy) Fails(r *Report) bool { return slices.ContainsFunc(r.Findings, p.Failing) }
