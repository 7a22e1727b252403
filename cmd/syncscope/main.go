// Syncscope finds deadlocks, lock-order cycles, lost notifications, barging
// and starvation in Go programs. Run "syncscope help" for its commands.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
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
		Use:           "syncscope",
		Short:         "Find deadlocks, lost notifications and starvation in Go programs",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		// One a line.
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
