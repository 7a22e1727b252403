package detect

import (
	"slices"

	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A pass is what the analyzers of one trace share.
type pass struct {
	trace   *trace.Trace
	options Options
	state   *state.State
	names   *source.Namer
	// explained holds the stuck goroutines that a finding accounts for.
	explained map[trace.GoID]bool
	// still is the state in which the program ended, once deadlocks has finished.
	still  *standstill
	result Result
}

// maxFindings bounds the findings of one trace. Errors have as much room again.
const maxFindings = 1000

// report adds a finding, or counts it if one with its ID is there.
func (p *pass) report(f Finding) { p.result.Findings = p.add(p.result.Findings, f) }

// suspect adds a prediction that is reported only if a re-run confirms it.
func (p *pass) suspect(f Finding) { p.result.Suspicions = p.add(p.result.Suspicions, f) }

func (p *pass) add(findings []Finding, f Finding) []Finding {
	f.Package = p.trace.Info.Package
	at := slices.IndexFunc(findings, func(known Finding) bool { return known.ID == f.ID })
	if at < 0 && (len(findings) >= 2*maxFindings || len(findings) >= maxFindings && f.Severity != Error) {
		p.notice("the trace has too many distinct findings to list them all")
		return findings
	}
	if at < 0 {
		return append(findings, f)
	}
	known := &findings[at]
	count := max(known.Count, 1) + max(f.Count, 1)
	if f.Severity == Error && known.Severity != Error || f.Severity == known.Severity && f.Evidence == Observed && known.Evidence != Observed {
		*known = f
	}
	known.Count = count
	return findings
}

// recur counts another occurrence of a finding, if it was reported with that
// severity or as an error. That saves describing it again.
func (p *pass) recur(id string, severity Severity) bool {
	for i := range p.result.Findings {
		if f := &p.result.Findings[i]; f.ID == id && (f.Severity == severity || f.Severity == Error) {
			f.Count = max(f.Count, 1) + 1
			return true
		}
	}
	return false
}

// notice tells the user, once, of something that the analysis could not see.
func (p *pass) notice(text string) {
	if !slices.Contains(p.result.Notices, text) {
		p.result.Notices = append(p.result.Notices, text)
	}
}

// site describes the event at, an operation on o, as a step of a finding.
func (p *pass) site(role string, at state.Mark, o *trace.Object) Site {
	s := Site{Role: role, Event: at.Index, Time: at.Time, Stack: []Frame{}}
	if at.G != nil {
		s.Goroutine = at.G.ID
	}
	if o != nil {
		s.Object, s.ObjectID = p.names.Name(o, at.Stack), o.ID
	}
	if top := at.Stack.Site(); top != nil {
		s.Function, s.File, s.Line = top.ShortFunction(), top.File, top.Line
	}
	for f := range at.Stack.Frames() {
		if f.Origin != trace.OriginPlumbing {
			s.Stack = append(s.Stack, Frame{Function: f.ShortFunction(), File: f.File, Line: f.Line, Std: f.Origin == trace.OriginStd})
		}
	}
	return s
}
