package otlp_test

import (
	"os"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/otlp"
)

// Resolve opens no connection. The tools module tests sending.
func TestResolve(t *testing.T) {
	for _, c := range []struct{ env, protocol, endpoint, want string }{
		{want: "http://localhost:4318/v1/traces (http/protobuf)"},
		{env: "PROTOCOL=grpc", want: "http://localhost:4317 (grpc)"},
		{env: "CERTIFICATE=ca.pem", want: "https://localhost:4318/v1/traces (http/protobuf)"},
		{env: "PROTOCOL=grpc TRACES_PROTOCOL=http/json ENDPOINT=https://c.example/otlp/", want: "https://c.example/otlp/v1/traces (http/json)"},
		{env: "ENDPOINT=http://a.example TRACES_ENDPOINT=http://b.example/in", want: "http://b.example/in (http/protobuf)"},
		{env: "PROTOCOL=grpc ENDPOINT=c.example:4317", want: "https://c.example:4317 (grpc)"},
		{env: "PROTOCOL=grpc ENDPOINT=c.example:4317 INSECURE=true", want: "http://c.example:4317 (grpc)"},
		{env: "PROTOCOL=x TRACES_ENDPOINT=y", protocol: "grpc", endpoint: "http://me:secret@c.example", want: "http://c.example (grpc)"},
		{endpoint: "http://c.example/v1/traces", want: "http://c.example/v1/traces (http/protobuf)"},
		{env: "PROTOCOL=udp", want: `OTEL_EXPORTER_OTLP_PROTOCOL is "udp"; want grpc, http/protobuf or http/json`},
		{env: "ENDPOINT=c.example:4318", want: "OTEL_EXPORTER_OTLP_ENDPOINT is not an http or https URL, such as http://localhost:4318"},
		{endpoint: "http://[", want: "--endpoint is not an http or https URL, such as http://localhost:4318"},
	} {
		for _, pair := range os.Environ() {
			if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "OTEL_") {
				t.Setenv(name, "")
			}
		}
		for pair := range strings.FieldsSeq(c.env) {
			name, value, _ := strings.Cut(pair, "=")
			t.Setenv("OTEL_EXPORTER_OTLP_"+name, value)
		}
		var got string
		if target, err := otlp.Resolve(c.protocol, c.endpoint); err != nil {
			got = err.Error()
		} else {
			got = target.String()
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
