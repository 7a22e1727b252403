package otelsync

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	oteltrace "go.opentelemetry.io/otel/trace"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/live"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/trace"
)

// An Option tunes [Start].
type Option func(*config)

type config struct {
	slow, interval time.Duration
	size           int
}

// WithMinDuration sets the shortest wait that gets a span, in place of DefaultMinDuration.
func WithMinDuration(d time.Duration) Option { return func(c *config) { c.slow = d } }

// WithInterval sets the time between looks at the recording, in place of 100 ms.
// A deadlock is reported after it has stood for ten.
func WithInterval(d time.Duration) Option { return func(c *config) { c.interval = d } }

// WithSize sets the memory for events, as for [trace.StartFlight]. It has no
// effect if the process is already being recorded.
func WithSize(bytes int) Option { return func(c *config) { c.size = bytes } }

// ErrStarted is returned by [Start] while another [Live] is running.
var ErrStarted = errors.New("otelsync: already started")

var started atomic.Bool

// queueSize is how many slow waits may await a busy span processor.
const queueSize = 4096

// A Live exports what the running process does.
type Live struct {
	slow    time.Duration
	tracer  oteltrace.Tracer
	meters  *meters
	monitor *live.Monitor
	waits   chan slowWait
	dropped atomic.Int64
	// deadlocks has a goroutine for each that is being handed to the tracer.
	deadlocks sync.WaitGroup
	done      chan struct{}
}

// Start exports the running process until [Live.Shutdown]:
//
//   - a slow wait of package synch, made with a context, is a child of that context's span;
//   - all wait and hold times feed histograms;
//   - a deadlock is an error span and a count, about a second after it happens.
//
// The providers are called only from goroutines of its own, so a slow exporter
// delays no lock. A nil provider means the global one, and trouble goes to
// [otel.Handle]. It uses the process's recording, or starts a flight recording.
func Start(tracers oteltrace.TracerProvider, meters metric.MeterProvider, options ...Option) (_ *Live, err error) {
	c := config{slow: DefaultMinDuration}
	for _, option := range options {
		option(&c)
	}
	if started.Swap(true) {
		return nil, ErrStarted
	}
	recorder.Mute()
	defer recorder.Unmute()
	defer func() {
		if err != nil {
			started.Store(false)
			err = fmt.Errorf("otelsync: %w", err)
		}
	}()
	if tracers == nil {
		tracers = otel.GetTracerProvider()
	}
	if meters == nil {
		meters = otel.GetMeterProvider()
	}
	l := &Live{
		slow: c.slow, tracer: tracers.Tracer(scope, oteltrace.WithSchemaURL(semconv.SchemaURL)),
		waits: make(chan slowWait, queueSize), done: make(chan struct{}),
	}
	if l.meters, err = newMeters(meters.Meter(scope, metric.WithSchemaURL(semconv.SchemaURL))); err != nil {
		return nil, err
	}
	l.monitor, err = live.Start(live.Options{
		Interval: c.interval, Size: c.size, Step: l.meters.step, Deadlock: l.deadlock, Error: otel.Handle,
		Gap: func() { l.meters.gaps.Add(context.Background(), 1) },
	})
	if err != nil {
		return nil, err
	}
	waithook.Set(l.waited)
	go l.run()
	return l, nil
}

// Shutdown hands what remains to the providers, and returns when that is done or
// ctx is. Call it before shutting them down.
func (l *Live) Shutdown(ctx context.Context) error {
	recorder.Mute()
	defer recorder.Unmute()
	l.monitor.Stop()
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

type slowWait struct {
	waithook.Wait
	parent  oteltrace.SpanContext
	end     time.Time
	callers []uintptr
}

// waited runs on a goroutine that may have just got a lock, so it only queues.
func (l *Live) waited(ctx context.Context, w waithook.Wait) {
	end := time.Now()
	if end.Sub(w.Start) < l.slow {
		return
	}
	parent := oteltrace.SpanContextFromContext(ctx)
	if !parent.IsValid() {
		return
	}
	callers := make([]uintptr, 64)
	recorder.Mute()
	defer recorder.Unmute()
	select {
	case l.waits <- slowWait{w, parent, end, callers[:runtime.Callers(2, callers)]}:
	default:
		l.dropped.Add(1)
	}
}

func (l *Live) run() {
	defer close(l.done)
	defer started.Store(false)
	var names waitNames
	for stopped := l.monitor.Done(); ; {
		select {
		case w := <-l.waits:
			l.waitSpan(w, &names)
		case <-stopped:
			waithook.Set(nil)
			for range len(l.waits) {
				l.waitSpan(<-l.waits, &names)
			}
			l.deadlocks.Wait()
			return
		}
	}
}

// waitNames remembers the stacks of slow waits, up to a point.
type waitNames struct {
	stacks trace.StackSet
	namer  *source.Namer
	uses   int
}

func (n *waitNames) describe(w slowWait) (*trace.Stack, string) {
	if n.uses%maxRemembered == 0 {
		*n = waitNames{namer: source.NewNamer(&trace.Info{})}
	}
	n.uses++
	stack := n.stacks.OfCallers(w.callers)
	return stack, sanitize.Line(n.namer.Name(&trace.Object{ID: trace.ObjectID(n.uses), Type: w.Type, Name: w.Name}, stack))
}

func (l *Live) waitSpan(w slowWait, names *waitNames) {
	ctx := oteltrace.ContextWithSpanContext(context.Background(), w.parent)
	stack, name := names.describe(w)
	_, span := l.tracer.Start(ctx, "wait "+name, oteltrace.WithTimestamp(w.Start),
		oteltrace.WithAttributes(append(stackAttributes(stack), keySpan.String("wait"), keyObject.String(name), keyObjectType.String(w.Type))...))
	if w.Err != nil {
		span.SetAttributes(semconv.ErrorType(w.Err))
		span.SetStatus(codes.Error, sanitize.Line(w.Err.Error()))
	}
	span.End(oteltrace.WithTimestamp(w.end))
	if n := l.dropped.Swap(0); n > 0 {
		l.meters.dropped.Add(context.Background(), n)
	}
}

func (l *Live) deadlock(f detect.Finding, t *trace.Trace) {
	ctx := context.Background()
	l.meters.deadlocks.Add(ctx, 1, metric.WithAttributes(attribute.String("syncscope.finding.id", f.ID)))
	start := t.Info.Start
	l.deadlocks.Go(func() { findingSpan(ctx, l.tracer, f, start) })
}
