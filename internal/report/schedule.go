package report

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/plain"
	"github.com/syncscope/syncscope/trace"
)

const (
	maxSteps       = 20
	maxActionWidth = 56
	scheduleIndent = 4
	gap            = 3
)

func who(g trace.GoID) string {
	if g == 0 {
		return "the runtime"
	}
	return fmt.Sprintf("goroutine %d", g)
}

// action is what a site's goroutine does, as in "wants Audit.mu".
func action(s detect.Site) string { return plain.Line(strings.TrimSpace(s.Role + " " + s.Object)) }

func shortPlace(s detect.Site) string {
	if s.File == "" {
		return ""
	}
	return plain.Line(fmt.Sprintf("%s:%d", path.Base(s.File), s.Line))
}

// schedule shows the steps in their order, in a column for each goroutine.
// A row has one step only, so columns may overlap where room is short. Where
// even that does not fit, each row names its goroutine.
func (p *printer) schedule(sites []detect.Site) {
	shown := sites
	if len(sites) > maxSteps {
		shown = slices.Concat(sites[:maxSteps/2], sites[len(sites)-maxSteps/2:])
	}
	var columns []trace.GoID
	var whoWidth, actionWidth, placeWidth int
	for _, s := range shown {
		if !slices.Contains(columns, s.Goroutine) {
			columns = append(columns, s.Goroutine)
		}
		whoWidth = max(whoWidth, len(who(s.Goroutine)))
		actionWidth = min(max(actionWidth, plain.Width(action(s))), maxActionWidth)
		placeWidth = max(placeWidth, plain.Width(shortPlace(s)))
	}
	cellWidth := actionWidth + gap + placeWidth
	stride := min(max(cellWidth, whoWidth)+gap+1, (p.Width-scheduleIndent-cellWidth)/max(len(columns)-1, 1))
	sideBySide := len(columns) == 1 || stride >= whoWidth+2
	if sideBySide {
		var heading string
		for _, g := range columns {
			heading += p.paint(bold, who(g)) + padding(who(g), stride)
		}
		p.line(scheduleIndent, heading)
	}
	for i, s := range shown {
		if left := len(sites) - len(shown); left > 0 && i == maxSteps/2 {
			p.line(scheduleIndent, "... "+Count(left, "step"))
		}
		act := plain.Clip(action(s), maxActionWidth)
		cell := act + padding(act, actionWidth+gap) + p.paint(faint, shortPlace(s))
		if sideBySide {
			p.line(scheduleIndent+stride*slices.Index(columns, s.Goroutine), cell)
		} else {
			p.line(scheduleIndent, p.paint(bold, who(s.Goroutine))+padding(who(s.Goroutine), whoWidth+gap)+cell)
		}
	}
}
