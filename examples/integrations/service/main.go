// Service sends its waits, holds and deadlocks to an OpenTelemetry Collector
// while it runs. It serves some requests through a pool that is too small.
//
//	OTEL_EXPORTER_OTLP_ENDPOINT=http://localhost:4318 go run ./examples/integrations/service
//
// With -deadlock it then deadlocks, and runs until it is interrupted.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"os"
	"os/signal"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/syncscope/syncscope/export/otelsync"
	"github.com/syncscope/syncscope/synch"
)

// A Shop takes orders.
type Shop struct {
	pool   *synch.Semaphore
	mu     synch.Mutex
	orders int
}

// Order uses a connection from the pool for a while.
func (s *Shop) Order(ctx context.Context) error {
	if err := s.pool.Acquire(ctx, 1); err != nil {
		return err
	}
	time.Sleep(20 * time.Millisecond)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.orders++
	return s.pool.Release(1)
}

// Audit deadlocks, since Order takes the lock too.
func (s *Shop) Audit(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.Order(ctx)
}

func main() {
	deadlock := flag.Bool("deadlock", false, "deadlock after the requests, and wait to be interrupted")
	flag.Parse()
	if os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT") == "" {
		log.Fatal("set OTEL_EXPORTER_OTLP_ENDPOINT to your Collector")
	}
	if err := run(context.Background(), *deadlock); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, deadlock bool) error {
	interrupted, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	spans, metrics, err := exporters(ctx)
	if err != nil {
		return err
	}
	tracers := sdktrace.NewTracerProvider(sdktrace.WithBatcher(spans))
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(sdkmetric.NewPeriodicReader(metrics)))

	// This is all that syncscope needs.
	live, err := otelsync.Start(tracers, meters)
	if err != nil {
		return err
	}

	shop := &Shop{pool: synch.NewSemaphore(2, 2, synch.Named("Shop.pool"))}
	var requests synch.WaitGroup
	for range 10 {
		requests.Go(func() {
			ctx, span := tracers.Tracer("shop").Start(ctx, "POST /order")
			defer span.End()
			span.RecordError(shop.Order(ctx))
		})
	}
	requests.Wait()
	if deadlock {
		go func() { log.Print(shop.Audit(ctx)) }()
		<-interrupted.Done()
	}
	return errors.Join(live.Shutdown(ctx), tracers.Shutdown(ctx), meters.Shutdown(ctx))
}

func exporters(ctx context.Context) (sdktrace.SpanExporter, sdkmetric.Exporter, error) {
	if os.Getenv("OTEL_EXPORTER_OTLP_PROTOCOL") == "grpc" {
		spans, spansErr := otlptracegrpc.New(ctx)
		metrics, metricsErr := otlpmetricgrpc.New(ctx)
		return spans, metrics, errors.Join(spansErr, metricsErr)
	}
	spans, spansErr := otlptracehttp.New(ctx)
	metrics, metricsErr := otlpmetrichttp.New(ctx)
	return spans, metrics, errors.Join(spansErr, metricsErr)
}
