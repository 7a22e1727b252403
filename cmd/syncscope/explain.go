package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/docs/findings"
	"github.com/syncscope/syncscope/internal/report"
)

func explainCommand() *cobra.Command {
	kinds := strings.Join(findings.Kinds(), ", ")
	return &cobra.Command{
		Use:       "explain [KIND]",
		Short:     "Describe a kind of finding: examples, the rule, and its limits",
		Long:      "Explain prints the manual's page for a kind of finding, or with no kind their list.\nThe kinds are " + kinds + ".",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: findings.Kinds(),
		RunE: func(_ *cobra.Command, args []string) error {
			page, ok := findings.Index(), true
			if len(args) == 1 {
				page, ok = findings.Page(strings.ToLower(args[0]))
			}
			if !ok {
				return fmt.Errorf("%q is not a kind of finding; the kinds are %s", args[0], kinds)
			}
			return report.WriteManual(os.Stdout, page, new(reportFlags).style(os.Stdout))
		},
	}
}
