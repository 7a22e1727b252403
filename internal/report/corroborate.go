package report

import (
	"regexp"
	"slices"

	"github.com/syncscope/syncscope/detect"
)

var blockedRole = regexp.MustCompile(`^(wants|waits|is left waiting|sends on|receives from|selects on)`)

// blocks reports whether a step is one at which its goroutine waits.
func blocks(s detect.Site) bool { return blockedRole.MatchString(s.Role) }

// Corroborate joins a prediction from one trace with the deadlock in which
// another trace shows it coming true, such as the trace of a confirming re-run.
// They are one bug. The prediction stays, as confirmed, because its ID is the
// one that syncscope test gave, and so the one in a baseline.
func (r *Report) Corroborate() {
	joined := map[string]bool{}
	for i := range r.Findings {
		f := &r.Findings[i]
		if f.Evidence != detect.Predicted || f.Kind != detect.LockOrder && f.Kind != detect.WaitHolding {
			continue
		}
		for _, deadlock := range r.Findings {
			if deadlock.Kind == detect.Deadlock && foretells(*f, deadlock) {
				f.Evidence, joined[deadlock.ID] = detect.Confirmed, true
			}
		}
	}
	r.Findings = slices.DeleteFunc(r.Findings, func(f detect.Finding) bool { return joined[f.ID] })
}

// foretells reports whether goroutines of the deadlock wait at each place, of at
// least two, where the prediction has one wait.
func foretells(prediction, deadlock detect.Finding) bool {
	waits := 0
	for _, s := range prediction.Sites {
		if !blocks(s) {
			continue
		}
		same := func(d detect.Site) bool {
			return blocks(d) && d.File == s.File && d.Line == s.Line && d.Object == s.Object
		}
		if waits++; s.File == "" || !slices.ContainsFunc(deadlock.Sites, same) {
			return false
		}
	}
	return waits >= 2
}
