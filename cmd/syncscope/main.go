// Syncscope finds deadlocks, lock-order cycles, lost notifications, barging
// and starvation in Go programs. Run "syncscope help" for its commands.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"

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

func main() {
	err := rootCommand().Execute()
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
	)
	return root
}

func version() string {
	module := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	return fmt.Sprintf("%s, trace format %d, built with %s", module, wire.Version, runtime.Version())
}
