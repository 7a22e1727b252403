package explain

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"path"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// Title says what the dump is, as in "12 goroutines, at SIGQUIT: quit".
func (r *Result) Title() string {
	d := r.Dump
	title := count(d.Size(), "goroutine")
	if d.Trigger == dump.LeakProfile {
		title = count(d.Size(), "leaked goroutine")
	}
	if process := cmp.Or(d.Package, d.Process); process != "" {
		title += " of " + process
	}
	if r.Earlier != nil {
		title += fmt.Sprintf(" (%d in the earlier dump)", r.Earlier.Size())
	}
	if d.Banner != "" {
		const widest = 80
		title += ", at " + sanitize.Clip(sanitize.Line(d.Banner), widest)
	}
	return sanitize.Line(title)
}

// WriteGroups writes a table of the groups, of which at most limit are listed.
// The runtime's own are listed only if limit is math.MaxInt.
func (r *Result) WriteGroups(w io.Writer, name string, limit int) error {
	var out strings.Builder
	fmt.Fprintf(&out, "%s: %s\n\n", sanitize.Line(name), r.Title())
	var table strings.Builder
	columns := tabwriter.NewWriter(&table, 0, 0, 3, ' ', 0)
	shown := r.Groups[:min(len(r.Groups), limit)]
	for len(shown) > 0 && limit < math.MaxInt && isRuntime(shown[len(shown)-1]) {
		shown = shown[:len(shown)-1]
	}
	width := 0
	for _, g := range shown {
		width = max(width, len(fmt.Sprint(g.Count)))
	}
	for _, g := range shown {
		cells := []string{fmt.Sprintf("  %*d %s", width, g.Count, g.State), whereIs(g), strings.Join(remarks(g), "; ")}
		for i := range cells {
			cells[i] = sanitize.Line(cells[i])
		}
		fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // a Builder cannot fail
	for line := range strings.Lines(table.String()) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	if rest := r.Groups[len(shown):]; len(rest) > 0 {
		left := 0
		for _, g := range rest {
			left += g.Count
		}
		fmt.Fprintf(&out, "  ... and %s in %s (shown by --notes)\n", count(left, "goroutine"), count(len(rest), "more group"))
	}
	if len(shown) > 0 {
		out.WriteString("\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func isRuntime(g Group) bool {
	return len(g.Stack) == 1 && g.Stack[0].Std && strings.HasPrefix(g.Stack[0].Function, "runtime.")
}

func whereIs(g Group) string {
	if len(g.Stack) == 0 {
		return "(no stack)"
	}
	const widest = 48
	// Of a stack that is all the library's, the outermost call says the most.
	f := g.Stack[len(g.Stack)-1]
	if user := slices.IndexFunc(g.Stack, func(f finding.Frame) bool { return !f.Std }); user >= 0 {
		f = g.Stack[user]
	}
	return fmt.Sprintf("%s %s:%d", sanitize.Clip(sanitize.Line(f.Function), widest), path.Base(f.File), f.Line)
}

func remarks(g Group) (all []string) {
	if g.Object != "" && !strings.HasPrefix(g.Object, "a ") && g.Object != "several channels" {
		all = append(all, "on "+g.Object)
	}
	if g.Waited >= time.Minute {
		all = append(all, minutes(g.Waited))
	}
	if len(g.Holds) > 0 {
		all = append(all, "holds "+list(g.Holds, "and"))
	}
	if g.Change != "" {
		all = append(all, g.Change)
	}
	return all
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
