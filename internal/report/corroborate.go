package report

import (
	"slices"

	"github.com/syncscope/syncscope/detect"
)

// Corroborate joins a prediction from one trace with the deadlock in which
// another trace shows it coming true, such as the trace of a confirming re-run.
// Add does so for findings that share an alias; this goes by where they wait.
func (r *Report) Corroborate() {
	joined := map[string]bool{}
	for i := range r.Findings {
		f := &r.Findings[i]
		for _, deadlock := range r.Findings {
			if mayForetell(f, &deadlock) && waitsAlike(*f, deadlock) {
				f.Evidence, f.Severity, joined[deadlock.ID] = detect.Confirmed, detect.Error, true
				f.Aliases = distinct(slices.Concat(f.Aliases, idsOf(deadlock)))
			}
		}
	}
	r.Findings = slices.DeleteFunc(r.Findings, func(f detect.Finding) bool { return joined[f.ID] })
}

// waitsAlike reports whether goroutines of the deadlock wait at each place, of at
// least two, where the prediction has one wait.
func waitsAlike(prediction, deadlock detect.Finding) bool {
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
