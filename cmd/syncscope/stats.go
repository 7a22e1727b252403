package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/stats"
)

func statsCommand() *cobra.Command {
	var order string
	var top uint
	var std bool
	cmd := &cobra.Command{
		Use:   "stats [flags] TRACE|DIR...",
		Short: "Print how long each synchronizer was waited for and held",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			compare, err := stats.Order(order)
			if err != nil {
				return fmt.Errorf("--sort: %w", err)
			}
			table, err := contention(args)
			if err != nil {
				return err
			}
			all := len(table)
			table = slices.DeleteFunc(table, func(row *stats.Row) bool { return row.Std && !std })
			slices.SortStableFunc(table, compare)
			listed := len(table)
			if top > 0 {
				table = table[:min(top, uint(listed))]
			}
			if err := table.WriteText(os.Stdout); err != nil {
				return err
			}
			if listed > len(table) {
				fmt.Printf("%d more not shown (--top 0 shows all)\n", listed-len(table))
			}
			if all > listed {
				fmt.Printf("%d of the standard library's own not shown (--std shows them)\n", all-listed)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&order, "sort", "waited", "sort by `COLUMN`: "+strings.Join(stats.Orders(), ", "))
	cmd.Flags().UintVar(&top, "top", 0, "print only the first `N` rows")
	cmd.Flags().BoolVar(&std, "std", false, "include the standard library's own synchronizers")
	return cmd
}

// contention returns the sum of the tables of the traces that args name.
func contention(args []string) (stats.Table, error) {
	files, err := traceFiles(args)
	if err != nil {
		return nil, err
	}
	var tables []stats.Table
	for _, file := range files {
		t, err := openTrace(file)
		if err != nil {
			return nil, err
		}
		line := progress.Start("reading " + file)
		table, err := stats.Of(t)
		line.Stop()
		_ = t.Close()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		for _, notice := range t.Info.Notices {
			fmt.Fprintln(os.Stderr, "syncscope:", sanitize.Line(file+": "+notice))
		}
		tables = append(tables, table)
	}
	return stats.Merge(tables...), nil
}
