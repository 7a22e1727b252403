package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/export/otelsync"
	"github.com/syncscope/syncscope/internal/otlp"
	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

func (j *exportJob) send(ctx context.Context) error {
	target, err := otlp.Resolve(j.protocol, j.endpoint)
	if err != nil {
		return err
	}
	// An interrupted export still says how much arrived.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	exporter, err := target.Dial(ctx)
	if err != nil {
		return fmt.Errorf("cannot send to %v: %w", target, err)
	}
	return j.exportSpans(ctx, exporter, "sent", " to "+target.String())
}

func (j *exportJob) exportSpans(ctx context.Context, exporter sdktrace.SpanExporter, did, where string) error {
	otel.SetErrorHandler(new(otelWarnings))
	var total otelsync.Counts
	var rejection error
	err := j.eachWithFindings(func(t *trace.Trace, findings []detect.Finding) error {
		counts, err := otelsync.Export(ctx, exporter, t, otelsync.ExportOptions{MinDuration: cmp.Or(j.minDuration, -1), Findings: findings})
		total.Sent += counts.Sent
		total.Short += counts.Short
		total.Rejected += counts.Rejected
		switch {
		case errors.Is(err, otelsync.ErrRejected):
			rejection = cmp.Or(rejection, err)
			return nil
		case err != nil && where != "":
			// The endpoint's own words may be in it.
			return fmt.Errorf("the export%s failed after %s: %s", where, spanCounts(total), sanitize.Line(err.Error()))
		}
		return err
	})
	if err := cmp.Or(err, exporter.Shutdown(ctx)); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "syncscope: %s %s%s", did, spanCounts(total), where)
	if total.Short > 0 {
		fmt.Fprintf(os.Stderr, "; left out %d waits and holds under %v (see --min-duration)", total.Short, j.minDuration)
	}
	fmt.Fprintln(os.Stderr)
	if rejection != nil {
		return errors.New(sanitize.Line(rejection.Error()))
	}
	return nil
}

func spanCounts(c otelsync.Counts) string {
	if c.Rejected > 0 {
		return fmt.Sprintf("%d spans (and %d spans rejected)", c.Sent, c.Rejected)
	}
	return fmt.Sprintf("%d spans", c.Sent)
}

// otelWarnings prints each warning of the SDK once.
type otelWarnings struct{ printed sync.Map }

func (w *otelWarnings) Handle(err error) {
	text := sanitize.Line(err.Error())
	if errors.Is(err, resource.ErrPartialResource) {
		text = "OTEL_RESOURCE_ATTRIBUTES has an entry that is not KEY=VALUE, which is left out"
	}
	if _, again := w.printed.LoadOrStore(text, true); !again {
		fmt.Fprintln(os.Stderr, progress.Cleared("syncscope: warning: "+text))
	}
}
