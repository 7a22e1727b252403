package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/gcpace"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

func analyzeCommand() *cobra.Command {
	var flags reportFlags
	cmd := &cobra.Command{
		Use:   "analyze [flags] TRACE|DIR...",
		Short: "Find bugs in saved traces",
		Long: `Analyze reads traces, or every trace in a folder and its subfolders, and reports
each bug once, however many traces show it. It needs neither the program nor its
source, though the source gives better names. A TRACE may be binary or JSON
Lines, gzipped or not; - is standard input.

The exit status is 0 if clean, 1 for a failing finding, and 2 if any input could
not be read. The other inputs are analysed even so.`,
		Example: `  syncscope test --out traces ./...
  syncscope analyze traces
  syncscope analyze --report syncscope.sarif --baseline baseline.json shard1 shard2`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error { return analyze(&flags, args) },
	}
	flags.register(cmd.Flags())
	return cmd
}

func analyze(flags *reportFlags, args []string) error {
	if err := flags.check(); err != nil {
		return err
	}
	defer gcpace.Set()()
	var all report.Report
	unreadable := func(err error) {
		all.Incomplete = true
		fmt.Fprintln(os.Stderr, "syncscope:", sanitize.Line(err.Error()))
	}
	var files []string
	for _, arg := range args {
		found, err := traceFiles([]string{arg})
		if err != nil {
			unreadable(err)
		}
		files = append(files, found...)
	}
	files = distinctFiles(files)
	var orders detect.LockOrders
	analysed := 0
	for _, file := range files {
		one, err := analyzeFile(&flags.policy, file, len(files) > 1, &orders)
		if err != nil {
			unreadable(err)
			continue
		}
		all.Add(one)
		analysed++
	}
	if analysed == 0 {
		return exitStatus(statusUnable)
	}
	all.Add(report.Report{Findings: orders.Conflicts()})
	all.Corroborate()
	flags.policy.Apply(&all)
	if err := all.WriteText(os.Stdout, flags.style(os.Stdout)); err != nil {
		return err
	}
	return flags.conclude(&all, os.Stdout)
}

// analyzeFile analyses one trace. Among several, what is wrong with the file
// itself is told with its name.
func analyzeFile(policy *report.Policy, file string, several bool, orders *detect.LockOrders) (report.Report, error) {
	t, err := trace.Open(file)
	if err != nil {
		return report.Report{}, err
	}
	defer t.Close()
	result, err := policy.Analyze(t)
	if err != nil {
		return report.Report{}, fmt.Errorf("%s: %w", file, err)
	}
	if several {
		orders.Add(result)
	}
	r := report.Report{Findings: result.Findings, Notices: result.Notices}
	for i, notice := range r.Notices {
		if several && slices.Contains(t.Info.Notices, notice) {
			r.Notices[i] = file + ": " + notice
		}
	}
	// A pipe cannot be read again.
	if stat, err := os.Stat(file); err == nil && stat.Mode().IsRegular() && file != standardInput {
		r.Traces = []string{file}
		for i := range r.Findings {
			r.Findings[i].Trace = file
		}
	}
	return r, nil
}
