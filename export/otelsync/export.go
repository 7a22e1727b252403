package otelsync

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	oteltrace "go.opentelemetry.io/otel/trace"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/trace"
)

// ExportOptions tune [Export]. The zero value is the default.
type ExportOptions struct {
	// MinDuration leaves out shorter waits, holds and goroutines, unless they
	// ended a longer wait. Zero means DefaultMinDuration; a negative one keeps all.
	MinDuration time.Duration
	// Findings become error spans.
	Findings []detect.Finding
}

// Counts say what [Export] did.
type Counts struct {
	// Sent is the number of spans that the exporter accepted.
	Sent int64
	// Short is the number of waits and holds left out for their duration.
	Short int64
	// Rejected is the number of spans that an OTLP endpoint refused.
	Rejected int64
}

// ErrRejected is wrapped by the error of an [Export] that sent every span, but
// had some refused.
var ErrRejected = errors.New("the endpoint rejected spans")

// Export hands t to exporter as one OpenTelemetry trace, and leaves exporter open.
// It waits for each batch and samples nothing, so every span is either accepted
// or accounted for by an error. The same trace always gets the same IDs.
//
// OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES override the resource, which
// describes the recorded program. Warnings go to [otel.Handle]: a malformed entry
// of that variable, which is left out, and those of the endpoint.
func Export(ctx context.Context, exporter sdktrace.SpanExporter, t *trace.Trace, options ExportOptions) (Counts, error) {
	res, err := resource.New(ctx, resource.WithAttributes(programAttributes(&t.Info)...), resource.WithTelemetrySDK(), resource.WithFromEnv())
	// The provider reads the environment again, and warns of what is malformed.
	if err != nil && !errors.Is(err, resource.ErrPartialResource) {
		return Counts{}, fmt.Errorf("describing the program: %w", err)
	}
	out := newBatcher(ctx, exporter)
	x := &export{ctx: ctx, start: t.Info.Start, stacks: map[*trace.Stack][]attribute.KeyValue{}}
	if x.start.IsZero() {
		x.start = time.Now() // a trace written by hand need not say
	}
	sum := sha256.Sum256(fmt.Append(nil, t.Info.Program, "\x00", t.Info.Package, "\x00", t.Info.PID, x.start.UnixNano()))
	x.ids.trace = oteltrace.TraceID(sum[:16])
	x.tracer = sdktrace.NewTracerProvider(
		sdktrace.WithResource(res), sdktrace.WithSampler(sdktrace.AlwaysSample()),
		sdktrace.WithIDGenerator(&x.ids), sdktrace.WithSpanProcessor(out),
	).Tracer(scope, oteltrace.WithSchemaURL(semconv.SchemaURL))

	shown := map[trace.GoID]bool{}
	summary, err := spans.Each(t, cmp.Or(options.MinDuration, DefaultMinDuration), func(s *spans.Span) error {
		if s.Kind == spans.Goroutine {
			shown[s.G] = true
		}
		x.span(s)
		return out.err
	})
	if err == nil {
		x.findings(options.Findings, shown)
		x.root(&t.Info, summary)
		err = out.ForceFlush(ctx)
	}
	if err == nil && out.rejected > 0 {
		err = fmt.Errorf("%w: %s", ErrRejected, out.refusal)
	}
	return Counts{Sent: out.sent, Short: summary.Short, Rejected: out.rejected}, err
}

func programAttributes(info *trace.Info) []attribute.KeyValue {
	attributes := []attribute.KeyValue{semconv.ServiceName(spans.Program(info)), semconv.ProcessRuntimeName("go")}
	if info.PID != 0 {
		attributes = append(attributes, semconv.ProcessPID(info.PID))
	}
	if info.GoVersion != "" {
		attributes = append(attributes, semconv.ProcessRuntimeVersion(sanitize.Line(info.GoVersion)))
	}
	return attributes
}

// Package spans leaves the multiples of four free: the first is the root's, and
// findings take the rest.
const rootID = 4

// chosenIDs gives the SDK the IDs that links and children were told to expect.
type chosenIDs struct {
	trace oteltrace.TraceID
	next  uint64
}

func (c *chosenIDs) NewIDs(context.Context) (oteltrace.TraceID, oteltrace.SpanID) {
	return c.trace, c.spanID(c.next)
}

func (c *chosenIDs) NewSpanID(context.Context, oteltrace.TraceID) oteltrace.SpanID {
	return c.spanID(c.next)
}

// spanID differs between traces, and is never zero.
func (c *chosenIDs) spanID(id uint64) (out oteltrace.SpanID) {
	binary.BigEndian.PutUint64(out[:], (binary.BigEndian.Uint64(c.trace[:])^id)|1<<63)
	return out
}

func (c *chosenIDs) context(id uint64) oteltrace.SpanContext {
	return oteltrace.NewSpanContext(oteltrace.SpanContextConfig{TraceID: c.trace, SpanID: c.spanID(id), TraceFlags: oteltrace.FlagsSampled})
}

type export struct {
	ctx    context.Context
	tracer oteltrace.Tracer
	ids    chosenIDs
	start  time.Time
	stacks map[*trace.Stack][]attribute.KeyValue
}

// under returns the context in which the next span gets the given ID and parent.
func (x *export) under(parent, id uint64) context.Context {
	x.ids.next = id
	return oteltrace.ContextWithSpanContext(x.ctx, x.ids.context(parent))
}

func (x *export) span(s *spans.Span) {
	code, ok := x.stacks[s.Stack]
	if !ok {
		code = stackAttributes(s.Stack)
		x.stacks[s.Stack] = code
	}
	attributes := append([]attribute.KeyValue{keySpan.String(string(s.Kind)), keyGoroutine.Int64(int64(s.G))}, code...)
	parent := spans.GoroutineID(s.G)
	if s.Kind == spans.Goroutine {
		parent = rootID
	} else {
		attributes = append(attributes, keyOperation.String(s.Verb()))
	}
	if s.Parent != 0 {
		attributes = append(attributes, keyParent.Int64(int64(s.Parent)))
	}
	if s.Object != "" {
		attributes = append(attributes, keyObject.String(s.Object), keyObjectKind.String(s.ObjectKind.String()), keyObjectID.Int64(int64(s.ObjectID)))
	}
	if s.Test != "" {
		attributes = append(attributes, semconv.TestCaseName(s.Test))
	}
	if s.Unfinished {
		attributes = append(attributes, keyUnfinished.Bool(true))
	}
	options := []oteltrace.SpanStartOption{oteltrace.WithTimestamp(x.start.Add(s.Start)), oteltrace.WithAttributes(attributes...)}
	if s.Cause != nil {
		options = append(options, oteltrace.WithLinks(oteltrace.Link{SpanContext: x.ids.context(s.Cause.ID)}))
	}
	_, span := x.tracer.Start(x.under(parent, s.ID), s.Name(), options...)
	span.End(oteltrace.WithTimestamp(x.start.Add(s.End)))
}

// findings links each finding to those of its goroutines that have spans.
func (x *export) findings(findings []detect.Finding, shown map[trace.GoID]bool) {
	for i, f := range findings {
		var links []oteltrace.Link
		linked := map[trace.GoID]bool{}
		for _, site := range f.Sites {
			if g := site.Goroutine; shown[g] && !linked[g] {
				linked[g] = true
				links = append(links, oteltrace.Link{SpanContext: x.ids.context(spans.GoroutineID(g))})
			}
		}
		findingSpan(x.under(rootID, rootID*uint64(i+2)), x.tracer, f, x.start, oteltrace.WithLinks(links...))
	}
}

func (x *export) root(info *trace.Info, summary spans.Summary) {
	x.ids.next = rootID
	_, span := x.tracer.Start(x.ctx, spans.Program(info), oteltrace.WithNewRoot(), oteltrace.WithTimestamp(x.start),
		oteltrace.WithAttributes(keySpan.String("program"), keyShort.Int64(summary.Short)))
	var notices []string
	for _, notice := range info.Notices {
		notices = append(notices, sanitize.Line(notice))
	}
	if notices != nil {
		span.SetAttributes(keyNotices.StringSlice(notices))
	}
	span.End(oteltrace.WithTimestamp(x.start.Add(summary.End)))
}
