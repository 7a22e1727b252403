// Package otelsync shows what goroutines do with synchronizers as OpenTelemetry
// spans and metrics: [Export] sends a saved trace, and [Start] watches the
// running process. docs/opentelemetry.md lists the spans, metrics and attributes.
package otelsync

import (
	"context"
	"fmt"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	oteltrace "go.opentelemetry.io/otel/trace"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/trace"
)

// scope is the name of the tracer and the meter.
const scope = "github.com/syncscope/syncscope/export/otelsync"

// DefaultMinDuration is the shortest wait or hold that gets a span, unless told otherwise.
const DefaultMinDuration = time.Millisecond

const (
	keySpan       = attribute.Key("syncscope.span")
	keyGoroutine  = attribute.Key("syncscope.goroutine.id")
	keyParent     = attribute.Key("syncscope.goroutine.parent_id")
	keyObject     = attribute.Key("syncscope.object.name")
	keyObjectKind = attribute.Key("syncscope.object.kind")
	keyObjectID   = attribute.Key("syncscope.object.id")
	keyObjectType = attribute.Key("syncscope.object.type")
	keyOperation  = attribute.Key("syncscope.operation")
	keyUnfinished = attribute.Key("syncscope.unfinished")
	keyRole       = attribute.Key("syncscope.role")
	keyNotices    = attribute.Key("syncscope.notices")
	keyShort      = attribute.Key("syncscope.short_spans")
)

func codeAttributes(function, file string, line int) []attribute.KeyValue {
	if function == "" && file == "" {
		return nil
	}
	return []attribute.KeyValue{
		semconv.CodeFunctionName(sanitize.Line(function)), semconv.CodeFilePath(sanitize.Line(file)), semconv.CodeLineNumber(line),
	}
}

func stackAttributes(stack *trace.Stack) []attribute.KeyValue {
	site := stack.Site()
	if site == nil {
		return nil
	}
	return append(codeAttributes(site.Function, site.File, site.Line), semconv.CodeStacktrace(spans.Traceback(stack)))
}

func siteAttributes(site detect.Site) []attribute.KeyValue {
	var stack strings.Builder
	for _, f := range site.Stack {
		stack.WriteString(spans.Call(f.Function, f.File, f.Line))
	}
	return append(codeAttributes(site.Function, site.File, site.Line), semconv.CodeStacktrace(stack.String()),
		keyGoroutine.Int64(int64(site.Goroutine)), keyObject.String(sanitize.Line(site.Object)), keyRole.String(sanitize.Line(site.Role)))
}

// findingSpan records f as a span that runs from its first step to its last, with an
// event for each. Their times count from start. A note is not an error.
func findingSpan(ctx context.Context, tracer oteltrace.Tracer, f detect.Finding, start time.Time, options ...oteltrace.SpanStartOption) {
	text := func(key string, value any) attribute.KeyValue {
		return attribute.String("syncscope.finding."+key, sanitize.Line(fmt.Sprint(value)))
	}
	attributes := []attribute.KeyValue{
		keySpan.String("finding"), text("id", f.ID), text("kind", f.Kind), text("evidence", f.Evidence),
		text("severity", f.Severity), text("message", f.Message), text("detail", f.Detail), text("fix", f.Fix),
	}
	if f.Test != "" {
		attributes = append(attributes, semconv.TestCaseName(sanitize.Line(f.Test)))
	}
	var first, last time.Duration
	if len(f.Sites) > 0 {
		first = f.Sites[0].Time
		attributes = append(attributes, siteAttributes(f.Sites[len(f.Sites)-1])...)
	}
	for _, site := range f.Sites {
		first, last = min(first, site.Time), max(last, site.Time)
	}
	kind := sanitize.Line(string(f.Kind))
	_, span := tracer.Start(ctx, "finding "+kind, append(options, oteltrace.WithTimestamp(start.Add(first)), oteltrace.WithAttributes(attributes...))...)
	for _, site := range f.Sites {
		span.AddEvent(sanitize.Line(site.Role+" "+site.Object), oteltrace.WithTimestamp(start.Add(site.Time)), oteltrace.WithAttributes(siteAttributes(site)...))
	}
	if f.Severity != detect.Note {
		span.SetAttributes(semconv.ErrorTypeKey.String(kind))
		span.SetStatus(codes.Error, sanitize.Line(f.Message))
	}
	span.End(oteltrace.WithTimestamp(start.Add(last)))
}
