package stats

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
)

// A column is one figure of a row.
type column struct {
	name  string
	timed bool
	value func(*Row) int64
}

var columns = []column{
	{"waits", false, func(r *Row) int64 { return r.Waits.Count }},
	{"waited", true, func(r *Row) int64 { return int64(r.Waits.Total) }},
	{"wait-p50", true, func(r *Row) int64 { return int64(r.Waits.Percentile(50)) }},
	{"wait-p99", true, func(r *Row) int64 { return int64(r.Waits.Percentile(99)) }},
	{"wait-max", true, func(r *Row) int64 { return int64(r.Waits.Max) }},
	{"holds", false, func(r *Row) int64 { return r.Holds.Count }},
	{"held", true, func(r *Row) int64 { return int64(r.Holds.Total) }},
	{"hold-p50", true, func(r *Row) int64 { return int64(r.Holds.Percentile(50)) }},
	{"hold-p99", true, func(r *Row) int64 { return int64(r.Holds.Percentile(99)) }},
	{"hold-max", true, func(r *Row) int64 { return int64(r.Holds.Max) }},
	{"overtakes", false, func(r *Row) int64 { return r.Overtakes }},
}

// Orders lists the columns that a table can be sorted by.
func Orders() []string {
	names := []string{"object"}
	for _, c := range columns {
		names = append(names, c.name)
	}
	return names
}

// Order returns the comparison that sorts by a column: names rising, figures falling.
func Order(name string) (func(a, b *Row) int, error) {
	if name == "object" {
		return func(a, b *Row) int { return cmp.Compare(a.Label(), b.Label()) }, nil
	}
	for _, c := range columns {
		if c.name == name {
			return func(a, b *Row) int { return cmp.Compare(c.value(b), c.value(a)) }, nil
		}
	}
	return nil, fmt.Errorf("no column is called %q; there are %s", name, strings.Join(Orders(), ", "))
}

// WriteText writes the table for a terminal. Names come last, so that a long
// one does not push the figures of the other rows off the screen.
func (t Table) WriteText(w io.Writer) error {
	if len(t) == 0 {
		_, err := fmt.Fprintln(w, "nothing was waited for or held")
		return err
	}
	lines := make([]string, 1+len(t))
	for _, c := range columns {
		cells, width := []string{c.name}, len(c.name)
		for _, row := range t {
			cell := c.format(row)
			cells, width = append(cells, cell), max(width, sanitize.Width(cell))
		}
		for i, cell := range cells {
			lines[i] += fmt.Sprintf("%*s  ", width, cell)
		}
	}
	lines[0] += "kind       object"
	for i, row := range t {
		lines[i+1] += fmt.Sprintf("%-9v  %s", row.Kind, sanitize.Line(row.Label()))
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}

func (c column) format(row *Row) string {
	v := c.value(row)
	switch {
	case v == 0:
		return "-"
	case c.timed:
		return Brief(time.Duration(v))
	}
	return strconv.FormatInt(v, 10)
}

// Brief formats d to three significant digits.
func Brief(d time.Duration) string {
	unit := time.Duration(1)
	for d.Abs()/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
