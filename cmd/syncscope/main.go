// Syncscope finds deadlocks, lock-order cycles, lost notifications, barging
// and starvation in Go programs. Run "syncscope help" for its commands.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/syncscope/syncscope/internal/wire"
)

// The exit statuses besides 0.
const (
	statusFailed = 1 // a failing finding or a failed test
	statusUnable = 2 // the job could not be done
)

// An exitStatus ends the program with nothing more to say.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// statusOf returns the error that ends the program with the right status.
func statusOf(unable, failed bool) error {
	switch {
	case unable:
		return exitStatus(statusUnable)
	case failed:
		return exitStatus(statusFailed)
	}
	return nil
}

func main() {
	root := rootCommand()
	root.SetArgs(withTwoDashes(root, os.Args[1:]))
	err := root.Execute()
	if status, ok := errors.AsType[exitStatus](err); ok {
		os.Exit(int(status))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "syncscope:", err)
		os.Exit(statusUnable)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "syncscope",
		Short: "Find deadlocks, lost notifications and starvation in Go programs",
		Example: `  syncscope test ./...                 find blocking bugs in unmodified code
  syncscope view TRACE --finding ID    see one on a timeline
  syncscope explain lock-order         learn what a kind of finding means`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		testCommand(),
		runCommand(),
		buildCommand(),
		watchCommand(),
		cleanCommand(),
		analyzeCommand(),
		explainCommand(),
		exportCommand(),
		statsCommand(),
		viewCommand(),
		versionCommand(),
	)
	return root
}

// withTwoDashes lets a long flag have one dash, as the go command's do. The
// commands that pass arguments on to go see to that themselves.
func withTwoDashes(root *cobra.Command, words []string) []string {
	cmd, _, err := root.Find(words)
	if err != nil || cmd.DisableFlagParsing {
		return words
	}
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	words = slices.Clone(words)
	for i := 0; i < len(words) && words[i] != "--"; i++ {
		name, _, hasValue := strings.Cut(strings.TrimLeft(words[i], "-"), "=")
		flag := cmd.Flags().Lookup(name)
		if flag == nil || !strings.HasPrefix(words[i], "-") {
			continue
		}
		words[i] = "--" + strings.TrimLeft(words[i], "-")
		if !hasValue && flag.NoOptDefVal == "" {
			i++ // its value
		}
	}
	return words
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print syncscope's version",
		Args:  cobra.NoArgs,
		Run:   func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), "syncscope version", version()) },
	}
}

func version() string {
	module := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	return fmt.Sprintf("%s, trace format %d, built with %s", module, wire.Version, runtime.Version())
}
