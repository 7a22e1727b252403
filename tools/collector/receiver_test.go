package collector

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/receiver/otlpreceiver"
	"go.opentelemetry.io/collector/receiver/receivertest"
)

// bin holds the programs under test.
var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "collector"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(bin)
	build := exec.Command("go", "build", "-C", "../..", "-o", bin+string(filepath.Separator), "./cmd/syncscope", "./examples/integrations/service")
	if out, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v\n%s", err, out))
	}
	m.Run()
}

// closedPort returns a loopback address that was open a moment ago.
func closedPort(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// command runs a program with the given endpoint and no other OTEL_ variable but env.
func command(t *testing.T, protocol, address string, env []string, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), filepath.Join(bin, program), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "OTEL_") })
	cmd.Env = append(append(cmd.Env, env...), "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_EXPORTER_OTLP_ENDPOINT=http://"+address)
	return cmd
}

type receiver struct {
	address string
	traces  consumertest.TracesSink
	metrics consumertest.MetricsSink
}

// receive starts a receiver that listens by one protocol only.
func receive(t *testing.T, protocol string) *receiver {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	r := &receiver{address: closedPort(t)}
	transport, _, _ := strings.Cut(protocol, "/")
	factory := otlpreceiver.NewFactory()
	config, settings := factory.CreateDefaultConfig(), receivertest.NewNopSettings(factory.Type())
	must(confmap.NewFromStringMap(map[string]any{"protocols::" + transport + "::endpoint": r.address}).Unmarshal(config))
	_, err := factory.CreateMetrics(t.Context(), settings, config, &r.metrics)
	must(err)
	both, err := factory.CreateTraces(t.Context(), settings, config, &r.traces)
	must(err)
	must(both.Start(t.Context(), componenttest.NewNopHost()))
	t.Cleanup(func() { must(both.Shutdown(context.Background())) })
	return r
}

func spansOf(batches ...ptrace.Traces) (all []ptrace.Span) {
	for _, batch := range batches {
		for _, resource := range batch.ResourceSpans().All() {
			for _, scope := range resource.ScopeSpans().All() {
				for _, span := range scope.Spans().All() {
					all = append(all, span)
				}
			}
		}
	}
	return all
}
