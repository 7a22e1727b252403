package viewer

import (
	"cmp"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer/internal/timeline"
)

const (
	defaultTextWidth = 100
	widestLabel      = 28
	widestStep       = 14
	// textEvents is how many events around the findings are read for the drawing.
	textEvents = 500_000
)

// WriteText draws the timeline of each finding of in, in lines of width columns,
// or of 100 if width is 0. It writes no terminal escapes, so it suits logs.
func WriteText(w io.Writer, in Input, width int) error {
	if len(in.Findings) == 0 {
		return nil
	}
	summary := in.summarize()
	spans := summary.Timeline(summary.NearFindings(textEvents)).Spans
	var out strings.Builder
	for _, f := range in.Findings {
		c := chart{finding: showable(f), spans: spans, width: cmp.Or(width, defaultTextWidth), timed: summary.Events > 0}
		for i, site := range f.Sites {
			if c.timed {
				c.times = append(c.times, summary.SiteTime(site))
			} else {
				c.times = append(c.times, time.Duration(i))
			}
		}
		numberInstances(c.finding.Sites)
		c.write(&out)
	}
	_, err := io.WriteString(w, out.String())
	return err
}

// numberInstances tells apart different objects that have one name.
func numberInstances(sites []detect.Site) {
	named := map[string][]trace.ObjectID{}
	for _, site := range sites {
		if !slices.Contains(named[site.Object], site.ObjectID) {
			named[site.Object] = append(named[site.Object], site.ObjectID)
		}
	}
	for i, site := range sites {
		if instances := named[site.Object]; len(instances) > 1 {
			sites[i].Object += " #" + strconv.Itoa(slices.Index(instances, site.ObjectID)+1)
		}
	}
}

// A chart draws one finding, with a row for each of its objects in each of its
// goroutines. Steps are evenly spaced, however far apart they were in time.
type chart struct {
	finding detect.Finding
	spans   []*timeline.Span
	times   []time.Duration // of the sites
	width   int
	// timed is false with no trace. The steps are then drawn in their order, by their statuses.
	timed bool

	steps      []time.Duration // the distinct times, in order
	labelWidth int
	stepWidth  int
}

func (c *chart) write(out *strings.Builder) {
	f := c.finding
	about := slices.DeleteFunc([]string{string(f.Evidence), f.Test, f.ID}, func(s string) bool { return s == "" })
	fmt.Fprintf(out, "%s: %s (%s)\n\n", f.Kind, f.Message, strings.Join(about, ", "))
	if len(f.Sites) == 0 {
		return
	}
	c.steps = slices.Compact(slices.Sorted(slices.Values(c.times)))
	var goroutines []trace.GoID
	for _, site := range f.Sites {
		c.labelWidth = min(max(c.labelWidth, sanitize.Width(site.Object)), widestLabel)
		if !slices.Contains(goroutines, site.Goroutine) {
			goroutines = append(goroutines, site.Goroutine)
		}
	}
	c.stepWidth = min(max((c.width-c.labelWidth-8)/(len(c.steps)+1), 3), widestStep)
	for _, g := range goroutines {
		c.writeGoroutine(out, g)
	}
	out.WriteString("\n  ━━ holds   ┄┄ waits   • acts   ▶ to the end of the trace   (steps are evenly spaced)\n\n")
	for i, site := range f.Sites {
		fmt.Fprintf(out, "  %2d. ", i+1)
		if c.timed {
			fmt.Fprintf(out, "%9s  ", "+"+stats.Brief(c.times[i]-c.steps[0]))
		}
		fmt.Fprintf(out, "%s %s", c.who(site.Goroutine), strings.TrimSpace(site.Role+" "+site.Object))
		if site.File != "" {
			fmt.Fprintf(out, "  %s:%d", path.Base(site.File), site.Line)
		}
		out.WriteString("\n")
	}
	out.WriteString("\n")
}

func (c *chart) who(g trace.GoID) string {
	if g == 0 && !c.timed {
		return "another goroutine"
	}
	return fmt.Sprintf("goroutine %d", g)
}

func (c *chart) writeGoroutine(out *strings.Builder, g trace.GoID) {
	heading := "  " + c.who(g)
	spans := slices.DeleteFunc(slices.Clone(c.spans), func(s *timeline.Span) bool { return s.G.ID != g })
	if len(spans) > 0 {
		heading += "  " + timeline.GoroutineName(spans[0].G)
	}
	out.WriteString(sanitize.Clip(heading, max(c.width, widestLabel)) + "\n")
	var drawn []detect.Site
	for _, site := range c.finding.Sites {
		if site.Goroutine == g && !slices.ContainsFunc(drawn, func(other detect.Site) bool { return sameRow(site, other) }) {
			drawn = append(drawn, site)
			label := sanitize.Clip(site.Object, widestLabel)
			label += strings.Repeat(" ", c.labelWidth-sanitize.Width(label))
			out.WriteString(strings.TrimRight("    "+label+"  "+c.row(site, spans), " ") + "\n")
		}
	}
}

// sameRow reports whether two sites have one goroutine and one object. A dump's objects have only names.
func sameRow(a, b detect.Site) bool {
	return a.Goroutine == b.Goroutine && a.ObjectID == b.ObjectID && (a.ObjectID != 0 || a.Object == b.Object)
}

var statusStrokes = map[detect.Status]rune{detect.StatusHolding: '━', detect.StatusBlocked: '┄'}

// row draws what the goroutine of site does to its object, given its spans.
func (c *chart) row(site detect.Site, spans []*timeline.Span) string {
	cells := slices.Repeat([]rune{' '}, (len(c.steps)+1)*c.stepWidth)
	last := len(cells) - 1
	own := map[time.Duration]int{} // the row's steps, by time
	for i, other := range slices.Backward(c.finding.Sites) {
		if sameRow(site, other) {
			own[c.times[i]] = i + 1
		}
	}
	for i, other := range c.finding.Sites {
		if stroke := statusStrokes[other.Status]; stroke != 0 && !c.timed && sameRow(site, other) {
			copy(cells[c.column(c.times[i]):], slices.Repeat([]rune{stroke}, last))
			cells[last] = '▶'
		}
	}
	for _, s := range spans {
		onObject := s.Object != nil && s.Object.ID == site.ObjectID || s.Object == nil && own[s.Start] > 0
		open := s.Attrs&timeline.Open != 0
		if !onObject || s.End < c.steps[0] && !open || s.Start > c.steps[len(c.steps)-1] {
			continue
		}
		from, to, stroke := c.column(s.Start), c.column(s.End), '┄'
		switch s.Shape {
		case timeline.Hold:
			stroke = '━'
		case timeline.Instant:
			stroke = '•'
		}
		if open {
			to = last
		}
		for at := from; at <= to; at++ {
			cells[at] = stroke
		}
		if open {
			cells[last] = '▶'
		}
	}
	for at, step := range own {
		copy(cells[c.column(at):], []rune(strconv.Itoa(step)))
	}
	return string(cells)
}

// column places a time. One that lies between two steps stays clear of both.
func (c *chart) column(at time.Duration) int {
	next, exact := slices.BinarySearch(c.steps, at)
	margin := c.stepWidth / 2
	switch {
	case exact:
		return margin + next*c.stepWidth
	case next == 0:
		return 0
	case next == len(c.steps):
		return next * c.stepWidth
	}
	part := float64(at-c.steps[next-1]) / float64(c.steps[next]-c.steps[next-1])
	return margin + (next-1)*c.stepWidth + 1 + int(part*float64(c.stepWidth-2))
}
