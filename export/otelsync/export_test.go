package otelsync_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	sdktest "go.opentelemetry.io/otel/sdk/trace/tracetest"
	oteltrace "go.opentelemetry.io/otel/trace"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/export/otelsync"
	"github.com/syncscope/syncscope/internal/spans/spanstest"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

func exported(t *testing.T, b *tracetest.Builder, options otelsync.ExportOptions) sdktest.SpanStubs {
	t.Helper()
	memory := sdktest.NewInMemoryExporter()
	counts, err := otelsync.Export(t.Context(), memory, b.Trace(), options)
	if got := len(memory.GetSpans()); err != nil || counts.Sent != int64(got) {
		t.Fatalf("%v; counted %d of %d spans", err, counts.Sent, got)
	}
	return memory.GetSpans()
}

func named(t *testing.T, spans sdktest.SpanStubs, name string) sdktest.SpanStub {
	t.Helper()
	for _, s := range spans {
		if s.Name == name {
			return s
		}
	}
	t.Fatalf("no span is named %q", name)
	panic("unreachable")
}

func wantAttributes(t *testing.T, got []attribute.KeyValue, want map[string]any) {
	t.Helper()
	set := attribute.NewSet(got...)
	for key, value := range want {
		if v, _ := set.Value(attribute.Key(key)); v.AsInterface() != value {
			t.Errorf("%s is %v, want %v", key, v.AsInterface(), value)
		}
	}
}

func TestSpans(t *testing.T) {
	b := spanstest.Contended()
	spans := exported(t, b, otelsync.ExportOptions{})
	wait, hold, root := named(t, spans, "wait Store.mu"), named(t, spans, "hold Store.mu"), named(t, spans, "example.com/app")
	wantAttributes(t, wait.Attributes, map[string]any{
		"code.function.name": "example.com/app.get", "code.file.path": tracetest.File, "code.line.number": int64(20),
		"syncscope.object.name": "Store.mu", "syncscope.operation": "lock", "syncscope.goroutine.id": int64(4), "test.case.name": "TestStore",
	})
	var times []time.Time
	for _, e := range b.Events {
		if e.G == 4 && (e.Op == trace.OpRequest || e.Op == trace.OpAcquire) {
			times = append(times, b.Info.Start.Add(e.Time))
		}
	}
	if !wait.StartTime.Equal(times[0]) || !wait.EndTime.Equal(times[1]) {
		t.Errorf("the wait ran from %v to %v, want %v", wait.StartTime, wait.EndTime, times[:2])
	}
	goroutine := named(t, spans, "goroutine app.get")
	for what, pair := range map[string][2]oteltrace.SpanContext{
		"the wait's link":        {wait.Links[0].SpanContext, hold.SpanContext},
		"the condition's link":   {named(t, spans, "wait Store.ready").Links[0].SpanContext, named(t, spans, "signal Store.ready").SpanContext},
		"the wait's parent":      {wait.Parent, goroutine.SpanContext},
		"the goroutine's parent": {goroutine.Parent, root.SpanContext},
		"a second export's root": {named(t, exported(t, b, otelsync.ExportOptions{}), root.Name).SpanContext, root.SpanContext},
	} {
		if !pair[0].Equal(pair[1]) {
			t.Errorf("%s is %v, want %v", what, pair[0].SpanID(), pair[1].SpanID())
		}
	}
	wantAttributes(t, root.Attributes, map[string]any{"syncscope.short_spans": int64(2)})
	wantAttributes(t, root.Resource.Attributes(), map[string]any{"service.name": "example.com/app", "process.pid": int64(1)})
}

func TestFindings(t *testing.T) {
	b := spanstest.Contended()
	spans := exported(t, b, otelsync.ExportOptions{Findings: []detect.Finding{
		{ID: "1f", Kind: detect.Leak, Severity: detect.Warning, Message: "stuck \xff", Sites: []detect.Site{{Goroutine: 5, Line: 33, File: "a.go", Time: time.Second}}},
		{ID: "2f", Kind: detect.Barging, Severity: detect.Note},
	}})
	leak := named(t, spans, "finding leak")
	if leak.Status != (sdktrace.Status{Code: codes.Error, Description: `stuck \xff`}) || !leak.EndTime.Equal(b.Info.Start.Add(time.Second)) ||
		!leak.Links[0].SpanContext.Equal(named(t, spans, "goroutine app.put").SpanContext) {
		t.Errorf("%+v", leak)
	}
	wantAttributes(t, leak.Attributes, map[string]any{"syncscope.finding.id": "1f", "error.type": "leak", "code.line.number": int64(33)})
	if named(t, spans, "finding barging").Status.Code == codes.Error {
		t.Error("a note is an error")
	}
}

func TestNoVariableDropsASpan(t *testing.T) {
	b, all := spanstest.Random(1, 10_000), otelsync.ExportOptions{MinDuration: -1}
	want := len(exported(t, b, all))
	t.Setenv("OTEL_BSP_MAX_QUEUE_SIZE", "1")
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "7")
	t.Setenv("OTEL_TRACES_SAMPLER", "always_off")
	t.Setenv("OTEL_SERVICE_NAME", "shop")
	spans := exported(t, b, all)
	if len(spans) != want || want < 5000 {
		t.Errorf("%d spans, want %d", len(spans), want)
	}
	wantAttributes(t, spans[0].Resource.Attributes(), map[string]any{"service.name": "shop"})
}

type exporterFunc func([]sdktrace.ReadOnlySpan) error

func (f exporterFunc) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	return f(spans)
}
func (exporterFunc) Shutdown(context.Context) error { return nil }

func TestFailureIsReturnedWithTheCount(t *testing.T) {
	refused, batches := errors.New("refused"), 0
	counts, err := otelsync.Export(t.Context(), exporterFunc(func([]sdktrace.ReadOnlySpan) error {
		if batches++; batches > 1 {
			return refused
		}
		return nil
	}), spanstest.Random(1, 10_000).Trace(), otelsync.ExportOptions{MinDuration: -1})
	if !errors.Is(err, refused) || counts.Sent != 512 || batches != 2 {
		t.Errorf("%v after %d spans and %d batches", err, counts.Sent, batches)
	}
}

func TestDeepStacksMakeSmallerBatches(t *testing.T) {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, "mu")
	b.Main.In(slices.Repeat([]trace.Frame{{Function: strings.Repeat("f", 200), File: strings.Repeat("d", 200)}}, 64)...)
	for range 600 {
		b.Main.Lock(mu).Unlock(mu)
	}
	_, err := otelsync.Export(t.Context(), exporterFunc(func(spans []sdktrace.ReadOnlySpan) error {
		if len(spans)*64*400 > 4<<20 {
			t.Errorf("a batch of %d such spans is too much for gRPC", len(spans))
		}
		return nil
	}), b.Trace(), otelsync.ExportOptions{MinDuration: -1})
	if err != nil {
		t.Error(err)
	}
}
