// Package otlp makes the span exporters that the command uses: to an endpoint,
// and to a file.
package otlp

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// The protocols, as OTEL_EXPORTER_OTLP_PROTOCOL spells them.
const (
	grpc         = "grpc"
	httpProtobuf = "http/protobuf"
	httpJSON     = "http/json"
)

const prefix = "OTEL_EXPORTER_OTLP_"

// A Target is where spans are sent, and how.
type Target struct {
	Protocol string
	URL      *url.URL
}

// String leaves out credentials.
func (t Target) String() string {
	return fmt.Sprintf("%s://%s%s (%s)", t.URL.Scheme, t.URL.Host, t.URL.EscapedPath(), t.Protocol)
}

// setting returns a standard variable's value and name. The one for traces alone wins.
func setting(name string) (value, from string) {
	for _, from := range []string{prefix + "TRACES_" + name, prefix + name} {
		if value := strings.TrimSpace(os.Getenv(from)); value != "" {
			return value, from
		}
	}
	return "", ""
}

// Resolve works out the target from two flags, which may be empty, and the
// environment. It refuses a bad setting, where the SDK would log it and send to
// its default endpoint.
func Resolve(protocol, endpoint string) (Target, error) {
	from := "--protocol"
	if protocol == "" {
		protocol, from = setting("PROTOCOL")
	}
	t := Target{Protocol: cmp.Or(strings.ToLower(protocol), httpProtobuf)}
	if t.Protocol != grpc && t.Protocol != httpProtobuf && t.Protocol != httpJSON {
		return t, fmt.Errorf("%s is %q; want %s, %s or %s", from, protocol, grpc, httpProtobuf, httpJSON)
	}
	port := "4318"
	if t.Protocol == grpc {
		port = "4317"
	}
	if from = "--endpoint"; endpoint == "" {
		endpoint, from = setting("ENDPOINT")
	}
	insecure, _ := setting("INSECURE")
	certificate, _ := setting("CERTIFICATE")
	scheme := "https://"
	if strings.EqualFold(insecure, "true") || endpoint == "" && insecure == "" && certificate == "" {
		scheme = "http://"
	}
	if endpoint == "" {
		endpoint = scheme + "localhost:" + port
	} else if t.Protocol == grpc && !strings.Contains(endpoint, "://") {
		endpoint = scheme + endpoint
	}
	var err error
	if t.URL, err = url.Parse(endpoint); err != nil || t.URL.Hostname() == "" || t.URL.Scheme != "http" && t.URL.Scheme != "https" {
		return t, fmt.Errorf("%s is not an http or https URL, such as http://localhost:%s", from, port)
	}
	const path = "/v1/traces"
	if t.Protocol != grpc && from != prefix+"TRACES_ENDPOINT" && (from != "--endpoint" || !strings.HasSuffix(t.URL.Path, path)) {
		t.URL.Path = strings.TrimSuffix(t.URL.Path, "/") + path
	}
	return t, nil
}

// retry rides out a busy endpoint, yet gives up before a person would.
var retry = otlptracehttp.RetryConfig{Enabled: true, InitialInterval: 250 * time.Millisecond, MaxInterval: 2 * time.Second, MaxElapsedTime: 10 * time.Second}

// Dial returns an exporter to t. The SDK reads the other variables: headers,
// certificates, compression and the time-out.
func (t Target) Dial(ctx context.Context) (sdktrace.SpanExporter, error) {
	if t.Protocol == grpc {
		return otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(t.URL.String()), otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig(retry)))
	}
	encoding := otlptracehttp.EncodingProtobuf
	if t.Protocol == httpJSON {
		encoding = otlptracehttp.EncodingJSON
	}
	return otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(t.URL.String()), otlptracehttp.WithEncoding(encoding), otlptracehttp.WithRetry(retry))
}
