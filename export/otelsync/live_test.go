package otelsync_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	sdktest "go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/syncscope/syncscope/export/otelsync"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

type service struct {
	*otelsync.Live
	tracers *sdktrace.TracerProvider
	reader  *sdkmetric.ManualReader
}

func serve(t *testing.T, exporter sdktrace.SpanExporter, options ...otelsync.Option) service {
	s := service{tracers: sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter)), reader: sdkmetric.NewManualReader()}
	var err error
	s.Live, err = otelsync.Start(s.tracers, sdkmetric.NewMeterProvider(sdkmetric.WithReader(s.reader)), options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Shutdown(context.Background()) })
	return s
}

type total struct {
	count   int64
	seconds float64
}

// finish returns the metrics by name, a histogram's with the object's name after it.
func (s service) finish(t *testing.T) map[string]total {
	var data metricdata.ResourceMetrics
	if err := errors.Join(s.Shutdown(t.Context()), s.reader.Collect(t.Context(), &data)); err != nil {
		t.Fatal(err)
	}
	totals := map[string]total{}
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			switch d := m.Data.(type) {
			case metricdata.Histogram[float64]:
				for _, p := range d.DataPoints {
					name, _ := p.Attributes.Value("syncscope.object.name")
					totals[m.Name+" "+name.AsString()] = total{int64(p.Count), p.Sum}
				}
			case metricdata.Sum[int64]:
				totals[m.Name] = total{count: d.DataPoints[0].Value}
			}
		}
	}
	return totals
}

type store struct {
	mu    synch.Mutex
	index synch.ReentrantLock
}

// giveUp waits for the index, which another goroutine holds, until it times out.
func (s *store) giveUp(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
		defer cancel()
		_ = s.index.LockContext(ctx)
	})
	wg.Wait()
}

func TestSlowWaitIsAChildAndTimesAreHistograms(t *testing.T) {
	memory := sdktest.NewInMemoryExporter()
	s := serve(t, memory, otelsync.WithMinDuration(0))
	var st store
	for range 100 {
		st.mu.Lock()
		st.index.Lock()
		st.mu.Unlock()
		st.index.Unlock()
	}
	began := time.Now()
	ctx, request := s.tracers.Tracer("test").Start(t.Context(), "request")
	st.index.Lock()
	// On a busy machine the time can be up before the wait begins.
	for len(memory.GetSpans()) == 0 {
		st.giveUp(ctx)
	}
	st.giveUp(t.Context()) // has no span to be a child of
	st.index.Unlock()
	totals := s.finish(t)

	wait := named(t, memory.GetSpans(), "wait store.index")
	if wait.StartTime.Before(began) || !wait.EndTime.After(wait.StartTime) || wait.Status.Code != codes.Error {
		t.Errorf("%+v", wait)
	}
	for _, span := range memory.GetSpans() {
		if !span.Parent.Equal(request.SpanContext()) {
			t.Errorf("%s is not the request's child", span.Name)
		}
	}
	wantAttributes(t, wait.Attributes, map[string]any{
		"code.function.name": "github.com/syncscope/syncscope/export/otelsync_test.(*store).giveUp.func1", "syncscope.object.type": "synch.ReentrantLock",
	})
	holds, waits := totals["syncscope.hold.duration store.index"], totals["syncscope.wait.duration store.index"]
	if totals["syncscope.hold.duration store.mu"].count != 100 || holds.count != 101 || waits.count == 0 ||
		holds.seconds < 0.039 || waits.seconds > holds.seconds || holds.seconds > 2*time.Since(began).Seconds() || len(totals) != 3 {
		t.Errorf("%+v", totals)
	}
}

func TestDeadlockWhileRunning(t *testing.T) {
	ended := make(chan sdktrace.ReadOnlySpan, 1)
	s := serve(t, exporterFunc(func(spans []sdktrace.ReadOnlySpan) error { ended <- spans[0]; return nil }), otelsync.WithInterval(time.Millisecond))
	go func() {
		var st store
		st.mu.Lock()
		st.mu.Lock()
	}()
	span := <-ended
	if span.Name() != "finding deadlock" || span.Status().Code != codes.Error || time.Since(span.EndTime()).Abs() > time.Minute || len(span.Events()) != 2 {
		t.Errorf("%+v", sdktest.SpanStubFromReadOnlySpan(span))
	}
	if totals := s.finish(t); totals["syncscope.deadlocks"].count != 1 {
		t.Errorf("%+v", totals)
	}
}

func TestStuckExporterBlocksNoWaiterAndLossIsCounted(t *testing.T) {
	release, exported := make(chan struct{}), int64(0)
	s := serve(t, exporterFunc(func([]sdktrace.ReadOnlySpan) error { <-release; exported++; return nil }), otelsync.WithMinDuration(0))
	ctx, _ := s.tracers.Tracer("test").Start(t.Context(), "request")
	const waits = 5000
	for range waits {
		waithook.Begin().End(ctx, "synch.Semaphore", "pool", nil)
	}
	over, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Shutdown(over); !errors.Is(err, context.Canceled) {
		t.Errorf("Shutdown returned %v with spans still to go", err)
	}
	close(release)
	if dropped := s.finish(t)["syncscope.spans.dropped"].count; dropped == 0 || dropped+exported != waits {
		t.Errorf("%d exported and %d counted as dropped, of %d", exported, dropped, waits)
	}
}

func TestNamesOfInstancesAreBounded(t *testing.T) {
	s := serve(t, sdktest.NewNoopExporter())
	for i := range 600 {
		lock := synch.NewReentrantLock(synch.Named(fmt.Sprint("user ", i)))
		lock.Lock()
		lock.Unlock() //nolint:staticcheck // the hold is what is measured
	}
	if totals := s.finish(t); len(totals) != 501 || totals["syncscope.hold.duration other"].count != 100 {
		t.Errorf("%d series, with %d others", len(totals), totals["syncscope.hold.duration other"].count)
	}
}

func TestOneAtATime(t *testing.T) {
	if _, err := otelsync.Start(nil, nil, otelsync.WithInterval(-1)); err == nil {
		t.Fatal("a negative interval was taken")
	}
	serve(t, sdktest.NewNoopExporter())
	if _, err := otelsync.Start(nil, nil); !errors.Is(err, otelsync.ErrStarted) {
		t.Error(err)
	}
}

// The command's export_instrumented script runs this under syncscope test.
func TestDoesNotTraceItself(t *testing.T) {
	if !recorder.Hosted() {
		t.Skip("only an instrumented build could")
	}
	memory := sdktest.NewInMemoryExporter()
	s := serve(t, memory, otelsync.WithMinDuration(0), otelsync.WithInterval(time.Millisecond))
	ctx, _ := s.tracers.Tracer("test").Start(t.Context(), "request")
	var plain sync.Mutex
	for range 100 {
		plain.Lock()
		waithook.Begin().End(ctx, "synch.Semaphore", "pool", nil)
		plain.Unlock()
		runtime.Gosched()
	}
	if totals := s.finish(t); len(totals) != 1 || totals["syncscope.hold.duration plain"].count != 100 {
		t.Errorf("%+v, want only the holds on plain", totals)
	}
	snapshot, err := trace.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	_ = snapshot.Each(func(e *trace.Event) bool {
		if e.Op == trace.OpStatus {
			return true // a census finds the test wherever it is
		}
		for f := range e.Stack.Frames() {
			if name := f.ShortFunction(); strings.HasPrefix(name, "otelsync.") || strings.HasPrefix(name, "live.") {
				t.Fatalf("%v was recorded in %s", e, name)
			}
		}
		return true
	})
}
