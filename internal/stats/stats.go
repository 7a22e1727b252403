// Package stats makes the contention table: how often and how long goroutines
// waited for each synchronizer and held it, grouped by its name in the source.
package stats

import (
	"cmp"
	"go/token"
	"regexp"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Row describes the objects that share a name and a kind.
type Row struct {
	Name string
	Kind trace.Kind
	// Scope is the function that makes or first uses an object whose name is a
	// bare variable's. Many functions have a mu or a wg, and each gets a row.
	Scope string
	// Std says that only the standard library's code operates on them.
	Std bool
	// Waits counts a select once, for the channel that ended it.
	Waits Durations
	// Holds is empty but for locks, since permits have no holder.
	Holds Durations
	// Overtakes counts the acquisitions that passed an earlier waiter.
	Overtakes int64

	ambiguous bool
}

// Label returns the row's name, with its scope if another row has that name too.
func (r *Row) Label() string {
	if r.ambiguous && r.Scope != "" {
		return r.Name + " in " + r.Scope
	}
	return r.Name
}

// A Table has the longest total wait first.
type Table []*Row

// Of returns the table of a trace.
func Of(t *trace.Trace) (Table, error) {
	c := NewCollector(t, source.Of(t))
	spans := state.Spans{Visit: c.Add}
	end, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		c.Step(step)
		spans.Step(step)
		return true
	})
	if err != nil {
		return nil, err
	}
	spans.Finish(end)
	return c.Table(), nil
}

// Merge returns the sum of tables.
func Merge(tables ...Table) Table {
	sums := rowSet{}
	for _, row := range slices.Concat(tables...) {
		sum := sums.get(rowKey{row.Name, row.Scope, row.Kind})
		sum.Std = sum.Std && row.Std
		sum.Waits.merge(&row.Waits)
		sum.Holds.merge(&row.Holds)
		sum.Overtakes += row.Overtakes
	}
	return sums.table()
}

type rowKey struct {
	name, scope string
	kind        trace.Kind
}

type rowSet map[rowKey]*Row

func (set rowSet) get(key rowKey) *Row {
	if set[key] == nil {
		set[key] = &Row{Name: key.name, Scope: key.scope, Kind: key.kind, Std: true}
	}
	return set[key]
}

// table leaves out what was never waited for or held.
func (set rowSet) table() Table {
	var table Table
	named := map[string]int{}
	for _, row := range set {
		named[row.Name]++
	}
	for _, row := range set {
		row.ambiguous = named[row.Name] > 1
		if row.Waits.Count+row.Holds.Count > 0 {
			table = append(table, row)
		}
	}
	slices.SortFunc(table, func(a, b *Row) int {
		return cmp.Or(cmp.Compare(b.Waits.Total, a.Waits.Total), cmp.Compare(b.Holds.Total, a.Holds.Total),
			cmp.Compare(a.Name, b.Name), cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Kind, b.Kind))
	})
	return table
}

// A Collector names objects, and makes a table from the steps and spans that it is given.
type Collector struct {
	names    *source.Namer
	subject  string // prefix of the functions of the package that was tested
	rows     rowSet
	byOrigin map[origin]*Row
}

// An origin is all that an object's name depends on. Naming reads the source,
// so it is done once for each.
type origin struct {
	stack *trace.Stack
	name  string
	id    trace.ObjectID // only when there is nothing else to go by
	kind  trace.Kind
}

// NewCollector returns a collector for a trace and its source.
func NewCollector(t *trace.Trace, files *source.Files) *Collector {
	return &Collector{names: files.Namer(), subject: t.Info.Package + ".", rows: rowSet{}, byOrigin: map[origin]*Row{}}
}

// Row returns the row of o, which is operated on at use.
func (c *Collector) Row(o *trace.Object, use *trace.Stack) *Row {
	key := origin{stack: o.Stack, name: o.Name, kind: o.Kind}
	if o.Stack == nil && o.Name == "" {
		key.id = o.ID
	}
	row := c.byOrigin[key]
	if row == nil {
		name := c.names.Name(o, use)
		row = c.rows.get(rowKey{name, scopeOf(o, name), o.Kind})
		row.Std = row.Std && o.Name == ""
		c.byOrigin[key] = row
	}
	if row.Std && use != nil {
		row.Std = c.InStd(use)
	}
	return row
}

var closureSuffix = regexp.MustCompile(`(\.func\d+|-range\d+).*`)

func scopeOf(o *trace.Object, name string) string {
	if o.Name != "" || o.Stack == nil || !token.IsIdentifier(name) {
		return ""
	}
	return closureSuffix.ReplaceAllString(o.Stack.Site().ShortFunction(), "")
}

// InStd reports whether the operation at stack is the standard library's own
// doing. A standard package that is itself under test counts as the user's.
func (c *Collector) InStd(stack *trace.Stack) bool {
	for ; stack != nil; stack = stack.Caller {
		if stack.Origin != trace.OriginPlumbing {
			return stack.Origin == trace.OriginStd && !strings.HasPrefix(stack.Function, c.subject)
		}
	}
	return true
}

// Step takes in one event. An object is named by its first use, so every event must come here.
func (c *Collector) Step(step *state.Step) {
	if step.Target == nil || step.Op == trace.OpNew || step.Op == trace.OpFree {
		return
	}
	if row := c.Row(step.Object, step.Stack); Overtaken(step) != nil {
		row.Overtakes++
	}
}

// RowOf returns the row that a span counts for.
func (c *Collector) RowOf(span *state.Span) *Row {
	if span.Object != nil {
		return c.Row(span.Object.Object, span.Since.Stack)
	}
	name := "a nil channel"
	if span.Since.Flags.Has(trace.Select) {
		name = "a select that never ended"
	}
	row := c.rows.get(rowKey{name: name, kind: trace.KindChan})
	row.Std = row.Std && c.InStd(span.Since.Stack)
	return row
}

// Add counts a wait or a hold.
func (c *Collector) Add(span *state.Span) {
	if row := c.RowOf(span); span.Hold {
		row.Holds.add(span.Duration())
	} else {
		row.Waits.add(span.Duration())
	}
}

// Table returns the sums so far.
func (c *Collector) Table() Table { return c.rows.table() }

// maxReadersSkipped bounds the search for a writer behind waiting readers.
const maxReadersSkipped = 64

// Overtaken returns the oldest wait that step, an acquisition, has passed, or
// nil. Readers do not overtake readers.
func Overtaken(step *state.Step) *state.Wait {
	if step.Op != trace.OpAcquire || step.Target == nil || step.Target.Waiters.Len() == 0 {
		return nil
	}
	arrived := step.Index
	if step.Ended != nil {
		arrived = step.Ended.Since.Index
	}
	skipped := 0
	for w := range step.Target.Waiters.All() {
		if skipped++; w.Since.Index > arrived || skipped > maxReadersSkipped {
			break
		}
		if !step.Flags.Has(trace.Read) || !w.Since.Flags.Has(trace.Read) {
			return w
		}
	}
	return nil
}
