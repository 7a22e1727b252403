package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/export/otelsync"
	"github.com/syncscope/syncscope/export/perfetto"
	"github.com/syncscope/syncscope/export/pprof"
	"github.com/syncscope/syncscope/internal/otlp"
	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

var exportFormats = []string{"otlp", "pprof", "perfetto", "jsonl"}

// An exportJob is one run of the export command.
type exportJob struct {
	format, output     string
	endpoint, protocol string
	minDuration        time.Duration
	files              []string
}

func exportCommand() *cobra.Command {
	var job exportJob
	cmd := &cobra.Command{
		Use:   "export --format otlp|pprof|perfetto|jsonl [-o FILE] TRACE|DIR...",
		Short: "Convert traces for OpenTelemetry, pprof, Perfetto or jq",
		Long: `Export converts traces for other tools.

  otlp      spans, sent to the endpoint that the OTEL_EXPORTER_OTLP_* variables
            name; with -o, written as OTLP JSON
  pprof     a profile of time waited, time held, and waiting caused
  perfetto  a timeline for the Perfetto UI
  jsonl     every event of one trace as JSON Lines, which all commands read too

Without -o, the last three go to standard output. Findings do not change the
exit status.`,
		Example: `  syncscope export --format otlp --endpoint http://localhost:4318 traces/
  syncscope export --format pprof -o locks.pprof traces/ && go tool pprof -top locks.pprof
  syncscope export --format perfetto -o run.pftrace traces/
  syncscope export --format jsonl app.synctrace | jq 'select(.op == "request")'`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if err := job.check(cmd.Flags().Changed); err != nil {
				return err
			}
			if job.files, err = traceFiles(args); err != nil {
				return err
			}
			return job.run(cmd.Context())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&job.format, "format", "", "otlp, pprof, perfetto or jsonl")
	flags.StringVarP(&job.output, "output", "o", "", "write to `FILE`; - is standard output")
	flags.DurationVar(&job.minDuration, "min-duration", 0, "leave out shorter spans (default 1ms for otlp, 0 for perfetto)")
	flags.StringVar(&job.endpoint, "endpoint", "", "send to this `URL`, whatever OTEL_EXPORTER_OTLP_ENDPOINT says")
	flags.StringVar(&job.protocol, "protocol", "", "send by grpc, http/protobuf or http/json, whatever OTEL_EXPORTER_OTLP_PROTOCOL says")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(exportFormats, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (j *exportJob) sends() bool { return j.format == "otlp" && j.output == "" }

func (j *exportJob) check(given func(flag string) bool) error {
	switch {
	case j.format == "":
		return errors.New("export needs --format otlp, pprof, perfetto or jsonl")
	case !slices.Contains(exportFormats, j.format):
		return fmt.Errorf("unknown format %q; want otlp, pprof, perfetto or jsonl", j.format)
	case j.minDuration < 0:
		return errors.New("--min-duration must not be negative")
	case given("min-duration") && (j.format == "pprof" || j.format == "jsonl"):
		return fmt.Errorf("--min-duration does not apply to %s, which leaves nothing out", j.format)
	case given("output") && j.output == "":
		return errors.New("-o needs a file name")
	case (given("endpoint") || given("protocol")) && !j.sends():
		return errors.New("--endpoint and --protocol apply only to --format otlp without -o")
	case given("endpoint") && j.endpoint == "":
		return errors.New("--endpoint needs a URL")
	}
	if j.format == "otlp" && !given("min-duration") {
		j.minDuration = otelsync.DefaultMinDuration
	}
	return nil
}

func (j *exportJob) run(ctx context.Context) error {
	if j.sends() {
		return j.send(ctx)
	}
	if j.format == "jsonl" && len(j.files) > 1 {
		return fmt.Errorf("JSON Lines holds one trace, and there are %d; name one, such as %s", len(j.files), sanitize.Word(j.files[0]))
	}
	binary := j.format == "pprof" || j.format == "perfetto"
	return writeExport(j.output, j.files, binary, func(w io.Writer) error { return j.write(ctx, w) })
}

func (j *exportJob) write(ctx context.Context, w io.Writer) error {
	switch j.format {
	case "otlp":
		exporter, err := otlp.File(ctx, w)
		if err != nil {
			return err
		}
		return j.exportSpans(ctx, exporter, "wrote", "")
	case "pprof":
		var b pprof.Builder
		if err := j.each(func(_ string, t *trace.Trace) error { return b.Add(t) }); err != nil {
			return err
		}
		return b.Profile().Write(w)
	case "perfetto":
		out := perfetto.NewWriter(w)
		out.MinDuration = j.minDuration
		return j.eachWithFindings(out.Add)
	}
	return j.each(func(_ string, t *trace.Trace) error { return t.WriteJSONL(w) })
}

func (j *exportJob) each(visit func(file string, t *trace.Trace) error) error {
	for _, file := range j.files {
		t, err := openTrace(file)
		if err != nil {
			return err
		}
		for _, notice := range t.Info.Notices {
			fmt.Fprintln(os.Stderr, sanitize.Line("syncscope: "+file+": "+notice))
		}
		line := progress.Start(j.activity(file))
		err = visit(file, t)
		line.Stop()
		_ = t.Close()
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	return nil
}

// activity is the text of the progress line, which must not mix with an export
// to standard output.
func (j *exportJob) activity(file string) string {
	if !j.sends() && cmp.Or(j.output, "-") == "-" {
		return ""
	}
	return "exporting " + file
}

// eachWithFindings prefers the findings that a run stored, which know what its
// re-runs showed. One whose events are a re-run's goes with that trace, if it can.
func (j *exportJob) eachWithFindings(visit func(*trace.Trace, []detect.Finding) error) error {
	stored := map[string][]detect.Finding{} // by clean path
	for _, file := range j.files {
		findings, err := storedFindings(file)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		own := filepath.Clean(file)
		if stored[own] == nil {
			stored[own] = []detect.Finding{}
		}
		for _, f := range findings {
			home := filepath.Clean(traceOf(f, file))
			if !slices.ContainsFunc(j.files, func(other string) bool { return filepath.Clean(other) == home }) {
				home = own
				for i := range f.Sites {
					f.Sites[i].Time, f.Sites[i].Goroutine = 0, 0
				}
			}
			if !slices.ContainsFunc(stored[home], func(known detect.Finding) bool { return known.ID == f.ID }) {
				stored[home] = append(stored[home], f)
			}
		}
	}
	return j.each(func(file string, t *trace.Trace) (err error) {
		findings, ok := stored[filepath.Clean(file)]
		if !ok {
			if findings, err = analyzeForExport(t); err != nil {
				return err
			}
		}
		return visit(t, findings)
	})
}

func analyzeForExport(t *trace.Trace) ([]detect.Finding, error) {
	var policy report.Policy
	result, err := policy.Analyze(t)
	if err != nil {
		return nil, err
	}
	r := report.Report{Findings: result.Findings}
	policy.Apply(&r)
	return r.Findings, nil
}
