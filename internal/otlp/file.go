package otlp

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

// maxLine keeps each line under 1 MiB, where the Collector's file reader splits it.
const maxLine = 1<<20 - 1<<10

const (
	lineStart = `{"resourceSpans":[`
	lineEnd   = "]}\n"
	// maxEntry is the room in a line that has one entry.
	maxEntry = maxLine - len(lineStart) - len(lineEnd)
)

// File returns an exporter that writes OTLP JSON Lines to w, complete after
// Shutdown. Each line is one request, so a small export is also plain JSON.
func File(ctx context.Context, w io.Writer) (sdktrace.SpanExporter, error) {
	return otlptrace.New(ctx, &fileClient{w: w})
}

type fileClient struct {
	w io.Writer
	// entries are those of the line to come, with their commas.
	entries []byte
}

func (c *fileClient) Start(context.Context) error { return nil }

func (c *fileClient) Stop(context.Context) error { return c.endLine() }

func (c *fileClient) endLine() error {
	_, err := io.WriteString(c.w, lineStart+string(c.entries)+lineEnd)
	c.entries = c.entries[:0]
	return err
}

func (c *fileClient) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	for _, resource := range batch {
		for _, scope := range resource.ScopeSpans {
			for _, s := range scope.Spans {
				s.TraceId, s.SpanId, s.ParentSpanId = asHex(s.TraceId), asHex(s.SpanId), asHex(s.ParentSpanId)
				for _, l := range s.Links {
					l.TraceId, l.SpanId = asHex(l.TraceId), asHex(l.SpanId)
				}
			}
			entry := &tracepb.ResourceSpans{Resource: resource.Resource, SchemaUrl: resource.SchemaUrl, ScopeSpans: []*tracepb.ScopeSpans{scope}}
			if err := c.write(entry, scope.Spans); err != nil {
				return err
			}
		}
	}
	return nil
}

// write adds spans under entry's resource and its one scope, in as many entries as they need.
func (c *fileClient) write(entry *tracepb.ResourceSpans, spans []*tracepb.Span) error {
	entry.ScopeSpans[0].Spans = spans
	data, err := marshal(entry)
	for limit := maxEntry / 2; err == nil && len(data) > maxEntry && len(spans) == 1; limit /= 2 {
		if limit == 0 {
			return errors.New("the resource's attributes do not fit in a line of 1 MiB")
		}
		clipTexts(spans[0], limit)
		data, err = marshal(entry)
	}
	switch {
	case err != nil:
		return err
	case len(data) > maxEntry:
		half := len(spans) / 2
		return cmp.Or(c.write(entry, spans[:half]), c.write(entry, spans[half:]))
	case len(c.entries)+len(",")+len(data) > maxEntry && len(c.entries) > 0:
		err = c.endLine()
	case len(c.entries) > 0:
		c.entries = append(c.entries, ',')
	}
	c.entries = append(c.entries, data...)
	return err
}

func marshal(entry *tracepb.ResourceSpans) ([]byte, error) {
	data, err := protojson.MarshalOptions{UseEnumNumbers: true}.Marshal(entry)
	if err != nil {
		return nil, err
	}
	// protojson varies its spacing from build to build, on purpose.
	var compact bytes.Buffer
	err = json.Compact(&compact, data)
	return compact.Bytes(), err
}

// clipTexts shortens the texts of a span, such as its stacks, to limit bytes each.
func clipTexts(span *tracepb.Span, limit int) {
	attributes := slices.Clone(span.Attributes)
	for _, event := range span.Events {
		attributes = append(attributes, event.Attributes...)
	}
	for _, a := range attributes {
		if text, ok := a.Value.Value.(*commonpb.AnyValue_StringValue); ok && len(text.StringValue) > limit {
			text.StringValue = strings.ToValidUTF8(text.StringValue[:limit], "") + "..."
		}
	}
}

// asHex returns the bytes whose base64, which protojson writes, is the hex of id,
// which OTLP wants. IDs are an even number of bytes, so there always are some.
func asHex(id []byte) []byte {
	spelled, _ := base64.StdEncoding.DecodeString(hex.EncodeToString(id))
	return spelled
}
