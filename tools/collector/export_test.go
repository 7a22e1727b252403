package collector

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"github.com/syncscope/syncscope/internal/spans/spanstest"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

var protocols = []string{"grpc", "http/protobuf", "http/json"}

func saved(t *testing.T, b *tracetest.Builder) string {
	path := filepath.Join(t.TempDir(), "app"+trace.Ext)
	if err := b.Trace().WriteFile(path); err != nil {
		t.Fatal(err)
	}
	return path
}

// export runs the command, wants a status, and returns its output.
func export(t *testing.T, status int, protocol, address string, env []string, args ...string) string {
	t.Helper()
	cmd := command(t, protocol, address, env, "syncscope", append([]string{"export", "--format", "otlp"}, args...)...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%v, want status %d:\n%s", err, status, out)
	}
	return string(out)
}

// withDeadlock is spanstest.Contended, and a goroutine that locks twice.
func withDeadlock() *tracetest.Builder {
	b := spanstest.Contended()
	mu := b.Object(trace.KindMutex, "Log.mu")
	b.Main.Go("flush").At(40).Lock(mu).At(41).Block(mu)
	return b
}

func checkContended(t *testing.T, start time.Time, spans []ptrace.Span) {
	t.Helper()
	byID := map[pcommon.SpanID]ptrace.Span{}
	for _, s := range spans {
		byID[s.SpanID()] = s
	}
	var got []string
	kinds := map[string]int{}
	for _, s := range spans {
		attributes := s.Attributes().AsRaw()
		kind := attributes["syncscope.span"].(string)
		kinds[kind]++
		if _, ok := byID[s.ParentSpanID()]; ok == (kind == "program") || s.TraceID() != spans[0].TraceID() {
			t.Fatalf("%s has the wrong parent or trace", s.Name())
		}
		if kind != "wait" && kind != "finding" {
			continue
		}
		line := fmt.Sprintf("%s at line %d in %s, %v to %v, %v", s.Name(), attributes["code.line.number"], byID[s.ParentSpanID()].Name(),
			s.StartTimestamp().AsTime().Sub(start), s.EndTimestamp().AsTime().Sub(start), s.Status().Code())
		for _, link := range s.Links().All() {
			line += " -> " + byID[link.SpanID()].Name() + " in " + byID[byID[link.SpanID()].ParentSpanID()].Name()
		}
		got = append(got, line)
	}
	slices.Sort(got)
	// Events are a microsecond apart, besides the pauses.
	want := []string{
		"finding deadlock at line 41 in example.com/app, 85.037ms to 85.038ms, Error -> goroutine app.flush in example.com/app",
		"wait Log.mu at line 41 in goroutine app.flush, 85.038ms to 85.038ms, Unset",
		"wait Store.mu at line 20 in goroutine app.get, 15µs to 50.019ms, Unset -> hold Store.mu in goroutine app.compact",
		"wait Store.mu at line 30 in goroutine app.put, 16µs to 50.021ms, Unset -> hold Store.mu in goroutine app.get",
		"wait Store.ready at line 31 in goroutine app.put, 50.022ms to 70.025ms, Unset -> signal Store.ready in goroutine app.get",
		"wait results at line 23 in goroutine app.get, 70.028ms to 80.029ms, Unset -> recv results in goroutine app.TestStore",
		"wait results at line 33 in goroutine app.put, 80.032ms to 85.038ms, Unset",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	if got, want := fmt.Sprint(kinds), "map[finding:1 goroutine:6 hold:2 notification:7 program:1 wait:6]"; got != want || len(byID) != len(spans) {
		t.Errorf("%d distinct spans: %s, want %s", len(byID), got, want)
	}
}

func TestSpansArrive(t *testing.T) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			r, b := receive(t, protocol), withDeadlock()
			export(t, 0, protocol, r.address, []string{"OTEL_EXPORTER_OTLP_COMPRESSION=gzip", "OTEL_RESOURCE_ATTRIBUTES=shard=7"}, saved(t, b))
			checkContended(t, b.Info.Start, spansOf(r.traces.AllTraces()...))
			resource := r.traces.AllTraces()[0].ResourceSpans().At(0).Resource().Attributes().AsRaw()
			if resource["shard"] != "7" || resource["service.name"] != "example.com/app" {
				t.Error(resource)
			}
		})
	}
}

func TestFileIsWhatTheCollectorReads(t *testing.T) {
	b, file := withDeadlock(), filepath.Join(t.TempDir(), "spans.json")
	export(t, 0, "grpc", closedPort(t), []string{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE=5"}, "-o", file, saved(t, b))
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	traces, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(data)
	if err != nil {
		t.Fatal(err)
	}
	checkContended(t, b.Info.Start, spansOf(traces))
}

func TestNoSpanIsDropped(t *testing.T) {
	b := spanstest.Random(1, 40_000)
	want := 0
	for _, e := range b.Events {
		if e.Op == trace.OpRequest || e.Op == trace.OpAcquire {
			want++
		}
	}
	// Stored findings spare it a search of this trace's many cycles.
	file := saved(t, b)
	if err := os.WriteFile(strings.TrimSuffix(file, trace.Ext)+".findings.json", []byte(`{"findings":[]}`), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, protocol := range protocols[:2] {
		r := receive(t, protocol)
		out := export(t, 0, protocol, r.address, []string{"OTEL_BSP_MAX_QUEUE_SIZE=1"}, "--min-duration=0", file)
		got := 0
		for _, s := range spansOf(r.traces.AllTraces()...) {
			if kind, _ := s.Attributes().Get("syncscope.span"); kind.Str() == "wait" || kind.Str() == "hold" {
				got++
			}
		}
		if got != want || !strings.Contains(out, fmt.Sprintf("sent %d spans", r.traces.SpanCount())) {
			t.Errorf("%s: %d of %d waits and holds arrived, among %d spans; it said: %s", protocol, got, want, r.traces.SpanCount(), out)
		}
		t.Logf("%s: %d waits and holds", protocol, got)
	}
}

func TestEndpointDown(t *testing.T) {
	for _, protocol := range protocols[:2] {
		address := closedPort(t)
		out := export(t, 2, protocol, address, []string{"OTEL_EXPORTER_OTLP_TIMEOUT=1000"}, saved(t, withDeadlock()))
		if !strings.Contains(out, "the export to http://"+address) || !strings.Contains(out, "failed after 0 spans") {
			t.Errorf("%s: %s", protocol, out)
		}
	}
}

func TestBusyThenRejecting(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Team") != "locks" {
			t.Error("OTEL_EXPORTER_OTLP_HEADERS was not honoured")
		}
		if requests.Add(1) == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		response := ptraceotlp.NewExportResponse()
		response.PartialSuccess().SetRejectedSpans(3)
		response.PartialSuccess().SetErrorMessage("too \x1b old")
		body, _ := response.MarshalProto()
		w.Header().Set("Content-Type", "application/x-protobuf")
		_, _ = w.Write(body)
	}))
	defer server.Close()
	out := export(t, 2, "http/protobuf", server.Listener.Addr().String(), []string{"OTEL_EXPORTER_OTLP_HEADERS=x-team=locks"}, saved(t, withDeadlock()))
	if !strings.Contains(out, `too \x1b old`) || !strings.Contains(out, "3 spans rejected") {
		t.Error(out)
	}
}

func TestPartialSuccessIsCounted(t *testing.T) {
	for rejectedEach, wantStatus := range map[int64]int{0: 0, 1: 2} {
		var requests, spans atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			request, response := ptraceotlp.NewExportRequest(), ptraceotlp.NewExportResponse()
			body, _ := io.ReadAll(r.Body)
			if err := request.UnmarshalProto(body); err != nil {
				t.Error(err)
			}
			requests.Add(1)
			spans.Add(int64(request.Traces().SpanCount()))
			response.PartialSuccess().SetRejectedSpans(rejectedEach)
			response.PartialSuccess().SetErrorMessage("near the quota (7 spans rejected)")
			body, _ = response.MarshalProto()
			w.Header().Set("Content-Type", "application/x-protobuf")
			_, _ = w.Write(body)
		}))
		defer server.Close()
		env := []string{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE=2"}
		out := export(t, wantStatus, "http/protobuf", server.Listener.Addr().String(), env, saved(t, withDeadlock()), saved(t, withDeadlock()))
		want := fmt.Sprintf("sent %d spans to", spans.Load())
		if rejected := rejectedEach * requests.Load(); rejected > 0 {
			want = fmt.Sprintf("sent %d spans (and %d spans rejected) to", spans.Load()-rejected, rejected)
		}
		if requests.Load() < 4 || !strings.Contains(out, want) || strings.Count(out, "near the quota") != 1 {
			t.Errorf("after %d requests, want %q and the message once in:\n%s", requests.Load(), want, out)
		}
	}
}
