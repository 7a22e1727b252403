package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/trace"
)

func analyzeCommand() *cobra.Command {
	var flags reportFlags
	cmd := &cobra.Command{
		Use:   "analyze [flags] TRACE|DIR...",
		Short: "Find bugs in saved traces",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := flags.check(); err != nil {
				return err
			}
			files, err := traceFiles(args)
			if err != nil {
				return err
			}
			var all report.Report
			for _, file := range files {
				t, err := trace.Open(file)
				if err != nil {
					return err
				}
				result, err := flags.policy.Analyze(t)
				_ = t.Close()
				if err != nil {
					return err
				}
				for i := range result.Findings {
					result.Findings[i].Trace = file
				}
				all.Add(report.Report{Findings: result.Findings, Notices: result.Notices, Traces: []string{file}})
			}
			flags.policy.Apply(&all)
			if err := all.WriteText(os.Stdout, flags.style(os.Stdout)); err != nil {
				return err
			}
			return flags.conclude(&all, os.Stdout)
		},
	}
	flags.register(cmd.Flags())
	return cmd
}
