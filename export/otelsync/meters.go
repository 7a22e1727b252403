package otelsync

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	// maxSeries bounds the names in metrics, since a program can name each instance.
	maxSeries = 500
	// maxRemembered bounds each cache.
	maxRemembered = 1 << 14
)

// buckets run from a microsecond to a minute, in seconds.
var buckets = []float64{1e-6, 1e-5, 1e-4, 5e-4, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60}

// meters are the instruments of a Live. Only the monitor's goroutine calls step.
type meters struct {
	waits, holds             metric.Float64Histogram
	deadlocks, gaps, dropped metric.Int64Counter

	namer   *source.Namer
	byUse   map[use][]metric.RecordOption // nil for what is not measured
	byLabel map[label][]metric.RecordOption
}

// A use is all that the attributes of a measurement depend on.
type use struct {
	made, at *trace.Stack
	label
}

type label struct {
	name string
	kind trace.Kind
}

func newMeters(meter metric.Meter) (*meters, error) {
	var errs []error
	histogram := func(name, about string) metric.Float64Histogram {
		h, err := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(about), metric.WithExplicitBucketBoundaries(buckets...))
		errs = append(errs, err)
		return h
	}
	counter := func(name, unit, about string) metric.Int64Counter {
		c, err := meter.Int64Counter(name, metric.WithUnit(unit), metric.WithDescription(about))
		errs = append(errs, err)
		return c
	}
	m := &meters{
		waits:     histogram("syncscope.wait.duration", "Time that a goroutine was blocked on a synchronizer."),
		holds:     histogram("syncscope.hold.duration", "Time that a goroutine held a lock."),
		deadlocks: counter("syncscope.deadlocks", "{deadlock}", "Distinct deadlocks in the process."),
		gaps:      counter("syncscope.gaps", "{gap}", "Times that events were gone before they were read."),
		dropped:   counter("syncscope.spans.dropped", "{span}", "Slow waits that got no span because the span processor was busy."),
		byLabel:   map[label][]metric.RecordOption{},
	}
	return m, errors.Join(errs...)
}

func (m *meters) step(info *trace.Info, step *state.Step) {
	if w := step.Ended; w != nil {
		m.record(m.waits, info, cmp.Or(w.Object, step.Target), w.Since, step)
	}
	if h := step.Released; h.Object != nil {
		m.record(m.holds, info, h.Object, h.Since, step)
	}
}

func (m *meters) record(h metric.Float64Histogram, info *trace.Info, o *state.Object, since state.Mark, end *state.Step) {
	if o == nil {
		return
	}
	key := use{o.Stack, since.Stack, label{o.Name, o.Kind}}
	options, ok := m.byUse[key]
	if !ok {
		if m.byUse == nil || len(m.byUse) == maxRemembered {
			m.byUse, m.namer = map[use][]metric.RecordOption{}, source.NewNamer(info)
		}
		if measured(since.Stack) {
			options = m.series(label{sanitize.Line(m.namer.Name(o.Object, since.Stack)), o.Kind})
		}
		m.byUse[key] = options
	}
	if options != nil {
		h.Record(context.Background(), (end.Time - since.Time).Seconds(), options...)
	}
}

func (m *meters) series(l label) []metric.RecordOption {
	if m.byLabel[l] == nil && len(m.byLabel) >= maxSeries {
		l.name = "other"
	}
	if m.byLabel[l] == nil {
		m.byLabel[l] = []metric.RecordOption{metric.WithAttributeSet(attribute.NewSet(keyObject.String(l.name), keyObjectKind.String(l.kind.String())))}
	}
	return m.byLabel[l]
}

// measured leaves out what a program that syncscope built records of the standard
// library's insides, and of OpenTelemetry's, whose work is partly this exporter's.
func measured(stack *trace.Stack) bool {
	at := spans.Shown(stack)
	if at == nil || at.Origin != trace.OriginUser {
		return false
	}
	for f := range at.Frames() {
		// Middleware that wraps the program's own code lives under contrib.
		if strings.HasPrefix(f.Function, "go.opentelemetry.io/otel") {
			return false
		}
	}
	return true
}
