package report

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

const (
	maxSteps       = 20
	maxActionWidth = 56
	scheduleIndent = 4
	gap            = 3
)

// action is what a site's goroutine does, as in "wants Audit.mu".
func action(s detect.Site) string { return sanitize.Line(strings.TrimSpace(s.Role + " " + s.Object)) }

func shortPlace(s detect.Site) string {
	if s.File == "" {
		return ""
	}
	return sanitize.Line(fmt.Sprintf("%s:%d", path.Base(s.File), s.Line))
}

// A layout places the steps of a schedule. A row has one step only, so columns
// may overlap where room is short.
type layout struct {
	columns []lane
	// stride is the distance between columns. At 0, each row names its goroutine.
	stride                int
	whoWidth, actionWidth int
	// margin, unless it is 0, is where every row's file and line begin.
	margin int
}

// layOut prefers whole columns, then columns that share a margin, then a list.
func layOut(steps []step, width int) layout {
	l := layout{columns: lanesOf(steps)}
	placeWidth := 0
	for _, s := range steps {
		l.whoWidth = max(l.whoWidth, len(s.lane.String()))
		l.actionWidth = max(l.actionWidth, sanitize.Width(shortAction(s)))
		placeWidth = max(placeWidth, sanitize.Width(shortPlace(s.Site)))
	}
	cell := max(l.actionWidth+gap+placeWidth, l.whoWidth)
	if l.stride = cell + gap + 1; l.stride*(len(l.columns)-1)+cell <= width {
		return l
	}
	for l.stride = max(l.actionWidth, l.whoWidth) + gap; l.stride >= l.whoWidth+2; l.stride-- {
		l.margin = 0
		for _, s := range steps {
			l.margin = max(l.margin, l.indent(s)+max(sanitize.Width(shortAction(s)), l.whoWidth)+gap)
		}
		if l.margin+placeWidth <= width {
			return l
		}
	}
	l.stride, l.margin = 0, 0
	return l
}

func (l layout) indent(s step) int { return l.stride * slices.Index(l.columns, s.lane) }

func shortAction(s step) string { return sanitize.Clip(action(s.Site), maxActionWidth) }

// schedule shows the steps in their order, in a column for each goroutine.
func (p *printer) schedule(steps []step) {
	shown := steps
	if len(steps) > maxSteps {
		shown = slices.Concat(steps[:maxSteps/2], steps[len(steps)-maxSteps/2:])
	}
	l := layOut(shown, p.Width-scheduleIndent)
	if l.stride > 0 {
		var heading string
		for _, g := range l.columns {
			heading += p.paint(bold, g.String()) + padding(g.String(), l.stride)
		}
		p.line(scheduleIndent, heading)
	}
	for i, s := range shown {
		if left := len(steps) - len(shown); left > 0 && i == maxSteps/2 {
			p.line(scheduleIndent, "... "+Count(left, "step"))
		}
		room := l.actionWidth + gap
		if l.margin > 0 {
			room = l.margin - l.indent(s)
		}
		text := shortAction(s) + padding(shortAction(s), room) + p.paint(faint, shortPlace(s.Site))
		if l.stride == 0 {
			text = p.paint(bold, s.lane.String()) + padding(s.lane.String(), l.whoWidth+gap) + text
		}
		p.line(scheduleIndent+l.indent(s), text)
	}
}

// withInstances numbers the objects of a finding that share a name, as the
// elements of an array or the locks of one field do.
func withInstances(steps []step) []step {
	instances := map[string][]trace.ObjectID{}
	for _, s := range steps {
		if s.ObjectID != 0 && !slices.Contains(instances[s.Object], s.ObjectID) {
			instances[s.Object] = append(instances[s.Object], s.ObjectID)
		}
	}
	steps = slices.Clone(steps)
	for i, s := range steps {
		if same := instances[s.Object]; len(same) > 1 && s.ObjectID != 0 {
			steps[i].Object += fmt.Sprintf(" #%d", slices.Index(same, s.ObjectID)+1)
		}
	}
	return steps
}
