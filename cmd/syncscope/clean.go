package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/shadow"
)

func cleanCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "clean",
		Short: "Remove cached standard libraries and the traces of recent runs",
		Long: `Clean empties syncscope's cache, which SYNCSCOPE_CACHE moves. Traces kept with
--out are left alone. Compiled packages are in Go's own cache: see go clean -cache.`,
		Example: "  syncscope clean",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			dir, err := shadow.CacheDir()
			if err != nil {
				return err
			}
			removed, err := shadow.Clean()
			if err == nil {
				fmt.Printf("syncscope: emptied %s (entries removed: %d)\n", sanitize.Line(dir), removed)
			}
			return err
		},
	}
}
