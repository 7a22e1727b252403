package otlp

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

// File returns an exporter that writes OTLP JSON to w, complete after Shutdown.
// It is one request on one line, so it is also a file of OTLP JSON Lines.
func File(ctx context.Context, w io.Writer) (sdktrace.SpanExporter, error) {
	return otlptrace.New(ctx, &fileClient{w: w})
}

type fileClient struct {
	w         io.Writer
	separator string
}

func (c *fileClient) Start(context.Context) error {
	_, err := io.WriteString(c.w, `{"resourceSpans":[`)
	return err
}

func (c *fileClient) Stop(context.Context) error {
	_, err := io.WriteString(c.w, "]}\n")
	return err
}

func (c *fileClient) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	var out bytes.Buffer
	for _, resource := range batch {
		for _, scope := range resource.ScopeSpans {
			for _, s := range scope.Spans {
				s.TraceId, s.SpanId, s.ParentSpanId = asHex(s.TraceId), asHex(s.SpanId), asHex(s.ParentSpanId)
				for _, l := range s.Links {
					l.TraceId, l.SpanId = asHex(l.TraceId), asHex(l.SpanId)
				}
			}
		}
		data, err := protojson.MarshalOptions{UseEnumNumbers: true}.Marshal(resource)
		if err != nil {
			return err
		}
		out.WriteString(c.separator)
		c.separator = ","
		// protojson varies its spacing from build to build, on purpose.
		if err := json.Compact(&out, data); err != nil {
			return err
		}
	}
	_, err := out.WriteTo(c.w)
	return err
}

// asHex returns the bytes whose base64, which protojson writes, is the hex of id,
// which OTLP wants. IDs are an even number of bytes, so there always are some.
func asHex(id []byte) []byte {
	spelled, _ := base64.StdEncoding.DecodeString(hex.EncodeToString(id))
	return spelled
}
