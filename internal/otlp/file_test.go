package otlp_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/syncscope/syncscope/internal/otlp"
)

func TestFileHasShortLines(t *testing.T) {
	var spans []sdktrace.ReadOnlySpan
	for _, size := range []int{10, 100_000, 100_000, 300_000, 10, 200_000, 100_000} {
		// JSON makes these 5 bytes 8, so the fourth span cannot fit in a line as it is.
		stack := attribute.String("stack", strings.Repeat("é\"\\\n", size/2))
		spans = append(spans, tracetest.SpanStub{Name: "wait", Attributes: []attribute.KeyValue{stack}}.Snapshot())
	}
	var file bytes.Buffer
	exporter, err := otlp.File(t.Context(), &file)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(exporter.ExportSpans(t.Context(), spans[:1]), exporter.ExportSpans(t.Context(), spans[1:]), exporter.Shutdown(t.Context())); err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(file.Bytes()) {
		if len(line) >= 1<<20 || !json.Valid(line) {
			t.Errorf("a line of %d bytes; valid: %v", len(line), json.Valid(line))
		}
	}
	written, clipped := bytes.Count(file.Bytes(), []byte(`"name":"wait"`)), bytes.Count(file.Bytes(), []byte(`..."`))
	if written != len(spans) || clipped != 1 {
		t.Errorf("%d spans were written and %d clipped, want %d and 1", written, clipped, len(spans))
	}
}
