//go:build unix

package collector

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

func TestLiveService(t *testing.T) {
	for _, protocol := range protocols[:2] {
		t.Run(protocol, func(t *testing.T) {
			r, began := receive(t, protocol), time.Now()
			runUntilDeadlockArrives(t, r, protocol)

			requests, waits := map[pcommon.SpanID]ptrace.Span{}, []ptrace.Span{}
			for _, s := range spansOf(r.traces.AllTraces()...) {
				if s.StartTimestamp().AsTime().Before(began) || s.EndTimestamp().AsTime().After(time.Now()) {
					t.Errorf("%s lies outside the run", s.Name())
				}
				switch s.Name() {
				case "POST /order":
					requests[s.SpanID()] = s
				case "wait Shop.pool":
					waits = append(waits, s)
				case "finding deadlock":
					if s.Status().Code() != ptrace.StatusCodeError || !strings.Contains(s.Status().Message(), "Shop.mu is locked again") {
						t.Error(s.Status().Message())
					}
				default:
					t.Errorf("a span is named %s", s.Name())
				}
			}
			for _, w := range waits {
				parent, ok := requests[w.ParentSpanID()]
				if !ok || w.TraceID() != parent.TraceID() || w.Attributes().AsRaw()["code.function.name"] != "main.(*Shop).Order" {
					t.Errorf("a wait is no request's child, or misplaced: %v", w.Attributes().AsRaw())
				}
			}
			counts := lastCounts(r.metrics.AllMetrics())
			if len(requests) != 10 || len(waits) == 0 || len(waits) > counts["syncscope.wait.duration Shop.pool"] ||
				counts["syncscope.wait.duration Shop.pool"] > 8 || counts["syncscope.hold.duration Shop.mu"] != 10 || counts["syncscope.deadlocks"] != 1 {
				t.Errorf("%d requests, %d waits, and metrics %v", len(requests), len(waits), counts)
			}
			t.Logf("%d requests, %d waits, metrics %v", len(requests), len(waits), counts)
		})
	}
}

func runUntilDeadlockArrives(t *testing.T, r *receiver, protocol string) {
	var log strings.Builder
	service := command(t, protocol, r.address, []string{"OTEL_BSP_SCHEDULE_DELAY=50"}, "service", "-deadlock")
	service.Stderr = &log
	if err := service.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan error, 1)
	go func() { exited <- service.Wait() }()
	isDeadlock := func(s ptrace.Span) bool { return s.Name() == "finding deadlock" }
	for !slices.ContainsFunc(spansOf(r.traces.AllTraces()...), isDeadlock) {
		select {
		case err := <-exited:
			t.Fatalf("the service ended first: %v\n%s", err, &log)
		case <-time.After(20 * time.Millisecond):
		}
	}
	if err := service.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := <-exited; err != nil || log.Len() > 0 {
		t.Fatalf("%v\n%s", err, &log)
	}
}

// lastCounts returns the latest count of each series, by metric and object.
func lastCounts(batches []pmetric.Metrics) map[string]int {
	counts := map[string]int{}
	for _, batch := range batches {
		for _, scope := range batch.ResourceMetrics().At(0).ScopeMetrics().All() {
			for _, m := range scope.Metrics().All() {
				if m.Type() == pmetric.MetricTypeSum {
					counts[m.Name()] = int(m.Sum().DataPoints().At(0).IntValue())
					continue
				}
				for _, p := range m.Histogram().DataPoints().All() {
					object, _ := p.Attributes().Get("syncscope.object.name")
					counts[m.Name()+" "+object.Str()] = int(p.Count())
				}
			}
		}
	}
	return counts
}
