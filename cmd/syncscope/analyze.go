package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/gcpace"
	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/runner"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

func analyzeCommand() *cobra.Command {
	var flags reportFlags
	cmd := &cobra.Command{
		Use:   "analyze [flags] [TRACE|DIR|DUMP...]",
		Short: "Find bugs in saved traces, or the cause of a hang in a goroutine dump",
		Long: `Analyze reads traces, or every trace in a folder and its subfolders, and reports
each bug once, however many traces show it. It needs neither the program nor its
source, though the source gives better names. A TRACE may be binary or JSON
Lines, gzipped or not; - is standard input. With no argument it takes the traces
of the last test or run in this module.

A DUMP is any file or log with Go's goroutine stacks in it: a test's time-out, a
panic, SIGQUIT, or /debug/pprof/goroutine. Run in the program's checkout, analyze
says who holds each lock. Given two dumps of one process, oldest first, it says
what did not move and what grew.

The exit status is 0 if clean, 1 for a failing finding, and 2 if any input could
not be read. The other inputs are analysed even so.`,
		Example: `  syncscope test --out traces ./...
  syncscope analyze traces
  go test -timeout 30s ./... 2>&1 | syncscope analyze -
  curl -s 'localhost:6060/debug/pprof/goroutine?debug=2' | syncscope analyze -
  syncscope analyze --report syncscope.sarif --baseline baseline.json shard1 shard2`,
		RunE: func(_ *cobra.Command, args []string) error { return analyze(&flags, args) },
	}
	flags.register(cmd.Flags())
	return cmd
}

func analyze(flags *reportFlags, args []string) error {
	if err := flags.check(); err != nil {
		return err
	}
	args, err := orLastRun(args)
	if err != nil {
		return flags.giveUp(err)
	}
	defer gcpace.Set()()
	line := progress.Start("analysing")
	defer line.Stop()
	var all report.Report
	unable := false
	unreadable := func(err error) {
		unable, all.Incomplete = true, true
		fmt.Fprintln(line.Writer(os.Stderr), "syncscope:", sanitize.Line(err.Error()))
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
	var dumps dumpSet
	packages := map[string]bool{}
	for i, file := range files {
		line.Set(fmt.Sprintf("analysing %d of %d: %s", i+1, len(files), filepath.Base(file)))
		t, found, err := openInput(file)
		if dumps.add(file, found); err != nil {
			unreadable(err)
		}
		if t == nil {
			continue
		}
		one, pkg, err := analyzeTrace(&flags.policy, t, file, len(files) > 1, &orders)
		if err != nil {
			unreadable(err)
			continue
		}
		all.Add(one)
		packages[pkg] = true
	}
	explained := dumps.explain()
	for _, d := range explained {
		all.Add(d.report(len(explained)+len(packages) > 1))
	}
	line.Stop()
	if len(packages)+len(explained) == 0 {
		all.NothingChecked = "no input could be read"
		return cmp.Or(flags.writeFiles(&all), statusOf(true, false))
	}
	all.Summary.Packages = len(packages)
	if all.Summary.Events == 0 && all.Summary.Schedules == 0 && explained == nil {
		all.NothingChecked = "the input holds no event"
	}
	all.Add(report.Report{Findings: orders.Conflicts()})
	all.Corroborate()
	flags.policy.Apply(&all)
	style := flags.style(os.Stdout)
	err = errors.Join(all.WriteText(os.Stdout, style), writeGroups(os.Stdout, explained, flags.notes), flags.conclude(&all, os.Stdout, style))
	return cmp.Or(err, statusOf(unable, flags.policy.Fails(&all)))
}

// orLastRun returns args, or the traces of the last run if there are none.
func orLastRun(args []string) ([]string, error) {
	if len(args) > 0 {
		return args, nil
	}
	return runner.LastRun()
}

// analyzeTrace analyses and closes one trace, and names its package or program. Among
// several, what is wrong with the file itself is told with its name.
func analyzeTrace(policy *report.Policy, t *trace.Trace, file string, several bool, orders *detect.LockOrders) (_ report.Report, pkg string, _ error) {
	defer t.Close()
	result, err := policy.Analyze(t)
	if err != nil {
		return report.Report{}, "", fmt.Errorf("%s: %w", file, err)
	}
	if several {
		orders.Add(result)
	}
	r := report.Report{Findings: result.Findings, Notices: result.Notices, Incomplete: len(t.Info.Notices) > 0}
	r.Summary.Count(result)
	if t.Info.Schedule != "" && several {
		r.Summary = report.Summary{Schedules: 1} // a re-run of tests that another trace counts
	}
	for i, notice := range r.Notices {
		if several && slices.Contains(t.Info.Notices, notice) {
			r.Notices[i] = file + ": " + notice
		}
	}
	if isRereadable(file) {
		r.Traces = []string{file}
		for i := range r.Findings {
			r.Findings[i].Trace = file
		}
	}
	return r, cmp.Or(t.Info.Package, t.Info.Program), nil
}
