package analysis

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// maxFindings is more than anyone reads, and bounds the memory that a generated
// trace can take. Errors have as much room again.
const maxFindings = 1000

// Report adds a finding, or counts it if one with its ID is there.
func (p *Pass) Report(f finding.Finding) { p.Findings = p.add(p.Findings, f) }

// Suspect adds a prediction that is reported only if a re-run confirms it.
func (p *Pass) Suspect(f finding.Finding) { p.Suspicions = p.add(p.Suspicions, f) }

func (p *Pass) add(findings []finding.Finding, f finding.Finding) []finding.Finding {
	f.Package = p.Info.Package
	at := slices.IndexFunc(findings, func(known finding.Finding) bool { return known.ID == f.ID })
	if at >= 0 {
		known := &findings[at]
		count := max(known.Count, 1) + max(f.Count, 1)
		if outranks(f, *known) {
			*known = f
		}
		known.Count = count
		return findings
	}
	room := maxFindings
	if f.Severity == finding.Error {
		room *= 2
	}
	if len(findings) >= room {
		p.Notice("the trace has too many distinct findings to list them all")
		return findings
	}
	return append(findings, f)
}

// outranks reports whether a is the better occurrence of a bug to show.
func outranks(a, b finding.Finding) bool {
	if a.Severity != b.Severity {
		return finding.Compare(a.Severity, b.Severity) < 0
	}
	return a.Evidence == finding.Observed && b.Evidence != finding.Observed
}

// mergeRepeats makes one finding of those that are on the same lines of the program, and
// differ only in the test or the type arguments that led there. Both are part of an ID.
// Of sorted findings it keeps the first, with the others' IDs as aliases.
func mergeRepeats(findings []finding.Finding) []finding.Finding {
	var merged []finding.Finding
	first := map[string]int{}
	for _, f := range findings {
		key := programLines(f)
		at, repeated := first[key]
		if !repeated || key == "" {
			first[key], merged = len(merged), append(merged, f)
			continue
		}
		kept := &merged[at]
		kept.Count = max(kept.Count, 1) + max(f.Count, 1)
		kept.Aliases = slices.Concat(kept.Aliases, []string{f.ID}, f.Aliases)
	}
	return merged
}

// programLines describes where a finding is, leaving out the tests' calls of the program.
// It returns "" if that leaves nothing, or if a place is unknown.
func programLines(f finding.Finding) string {
	var places []string
	for _, s := range f.Sites {
		// Who started a goroutine, or last fed it, is only one example of many.
		if s.Status == "" && f.Kind == finding.Leak {
			continue
		}
		if s.File == "" {
			return ""
		}
		var calls []stacks.Line
		for _, frame := range s.Stack {
			// Where the bug is in a test file, the helpers there are the program.
			if !frame.Std && (stacks.IsTestFile(s.File) || !stacks.IsTestFile(frame.File)) {
				calls = append(calls, stacks.Line{File: frame.File, Line: frame.Line})
			}
		}
		if stacks.IsTestFile(s.File) && len(calls) > 0 {
			calls = calls[:len(calls)-1]
		}
		places = append(places, fmt.Sprint(s.Role, s.File, s.Line, calls))
	}
	if len(places) == 0 {
		return ""
	}
	return fmt.Sprint(f.Kind, f.Evidence, f.Severity, slices.Compact(slices.Sorted(slices.Values(places))))
}

// Recur counts another occurrence of a finding, if it has been reported with at
// least that severity. The caller then need not describe it again.
func (p *Pass) Recur(id string, severity finding.Severity) bool {
	for i := range p.Findings {
		if f := &p.Findings[i]; f.ID == id && finding.Compare(f.Severity, severity) <= 0 {
			f.Count = max(f.Count, 1) + 1
			return true
		}
	}
	return false
}

// Notice tells the user, once, of something that the analysis could not see.
func (p *Pass) Notice(text string) {
	if !slices.Contains(p.Notices, text) {
		p.Notices = append(p.Notices, text)
	}
}

// Explain records that a finding accounts for a goroutine's being stuck.
func (p *Pass) Explain(id trace.GoID) { p.explained[id] = true }

// Explained reports whether a finding accounts for a goroutine's being stuck.
func (p *Pass) Explained(id trace.GoID) bool { return p.explained[id] }

// Happened reports whether a deadlock was observed on the lines of all the
// stacks. If so, a prediction there would be the same bug, and the deadlock takes
// the prediction's ID as an alias.
func (p *Pass) Happened(predictionID string, at ...*trace.Stack) bool {
	for i := range p.Findings {
		f := &p.Findings[i]
		if f.Kind == finding.Deadlock && PointsAt(*f, at...) {
			if !slices.Contains(f.Aliases, predictionID) {
				f.Aliases = append(f.Aliases, predictionID)
			}
			return true
		}
	}
	return false
}

// PointsAt reports whether f has a site on the line of each stack.
func PointsAt(f finding.Finding, at ...*trace.Stack) bool {
	for _, stack := range at {
		line := stacks.LineOf(stack.Site())
		if !slices.ContainsFunc(f.Sites, func(s finding.Site) bool { return s.File == line.File && s.Line == line.Line }) {
			return false
		}
	}
	return true
}
