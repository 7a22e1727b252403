package otelsync

import (
	"context"
	"os"
	"strconv"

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
		if b.err = b.exporter.ExportSpans(ctx, b.batch); b.err == nil {
			b.sent += int64(len(b.batch))
		}
	}
	b.batch, b.bytes = nil, 0
	return b.err
}

func (b *batcher) Shutdown(ctx context.Context) error { return b.ForceFlush(ctx) }
