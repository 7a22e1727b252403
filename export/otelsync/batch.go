package otelsync

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"regexp"
	"strconv"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// batchBytes keeps a batch of deep stacks well under the 4 MiB that a gRPC server
// takes by default.
const batchBytes = 1 << 20

// A batcher is a span processor with no queue. The SDK's own has one, drops spans
// when it is full, and only logs a failure.
type batcher struct {
	ctx      context.Context
	exporter sdktrace.SpanExporter
	limit    int
	batch    []sdktrace.ReadOnlySpan
	bytes    int
	sent     int64
	// rejected counts the spans that the endpoint refused, and refusal is the first reason.
	rejected int64
	refusal  string
	err      error // the first, after which nothing is sent
}

func newBatcher(ctx context.Context, exporter sdktrace.SpanExporter) *batcher {
	b := &batcher{ctx: ctx, exporter: exporter, limit: sdktrace.DefaultMaxExportBatchSize}
	if n, err := strconv.Atoi(os.Getenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE")); err == nil && n > 0 {
		b.limit = n
	}
	return b
}

func (b *batcher) OnStart(context.Context, sdktrace.ReadWriteSpan) {}

func (b *batcher) OnEnd(s sdktrace.ReadOnlySpan) {
	b.batch = append(b.batch, s)
	b.bytes += len(s.Name()) + size(s.Attributes())
	for _, e := range s.Events() {
		b.bytes += size(e.Attributes)
	}
	if len(b.batch) >= b.limit || b.bytes >= batchBytes {
		_ = b.ForceFlush(b.ctx) // kept in b.err
	}
}

func size(attributes []attribute.KeyValue) (n int) {
	const overhead = 16
	for _, a := range attributes {
		n += overhead + len(a.Key) + len(a.Value.AsString())
	}
	return n
}

func (b *batcher) ForceFlush(ctx context.Context) error {
	if b.err == nil {
		b.err = ctx.Err()
	}
	if b.err == nil && len(b.batch) > 0 {
		b.err = b.send(ctx)
	}
	b.batch, b.bytes = nil, 0
	return b.err
}

// partialSuccess matches the error into which the SDK turns that answer of an
// endpoint. The error's type is internal to the SDK.
var partialSuccess = regexp.MustCompile(`(?s)^(?:traces export: )?OTLP partial success: (.*) \((-?\d+) spans rejected\)$`)

// send exports the batch. A partial success is no reason to stop: the endpoint
// has taken the other spans, and if it rejects none its message is only a warning.
func (b *batcher) send(ctx context.Context) error {
	size, rejected := int64(len(b.batch)), int64(0)
	if err := b.exporter.ExportSpans(ctx, b.batch); err != nil {
		match := partialSuccess.FindStringSubmatch(err.Error())
		if match == nil {
			return err
		}
		rejected, _ = strconv.ParseInt(match[2], 10, 64)
		if rejected = min(max(rejected, 0), size); rejected > 0 {
			b.refusal = cmp.Or(b.refusal, match[1])
		} else {
			otel.Handle(fmt.Errorf("the endpoint says: %s", match[1]))
		}
	}
	b.sent, b.rejected = b.sent+size-rejected, b.rejected+rejected
	return nil
}

func (b *batcher) Shutdown(ctx context.Context) error { return b.ForceFlush(ctx) }
