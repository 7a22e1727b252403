package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/goargs"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/runner"
	"github.com/syncscope/syncscope/internal/sanitize"
)

func testCommand() *cobra.Command {
	return watchedCommand(&cobra.Command{
		Use:   "test [flags] [anything that go test takes]",
		Short: "Run tests, and find their blocking bugs",
		Long: `Test runs go test on an instrumented standard library, with no edit to your code.
It ends a test that hangs, and reports bugs that happened and bugs that another
schedule would show. It runs the test of each prediction again, steered, to
confirm it; a re-run repeats that test's side effects.

Syncscope's own flags take two dashes, or one unless go or the tests have a flag
of that name. All else goes to go test.`,
		Example: `  syncscope test ./...
  syncscope test -race -run TestTransfer ./bank
  syncscope test --explore 100 --report findings.html ./...`,
	}, true)
}

func runCommand() *cobra.Command {
	return watchedCommand(&cobra.Command{
		Use:   "run [flags] [build flags] PACKAGE [arguments]",
		Short: "Run a program, and find its blocking bugs",
		Long: `Run is go run on an instrumented standard library. It reports, on standard error,
when the program exits, hangs or is interrupted. It runs the program again only
if --confirm or --explore asks for that.`,
		Example: `  syncscope run ./cmd/server -port 8080
  syncscope run --confirm main.go`,
	}, false)
}

// watchFlags are the flags of test and run.
type watchFlags struct {
	reportFlags
	options runner.Options
}

func watchedCommand(cmd *cobra.Command, testing bool) *cobra.Command {
	var f watchFlags
	set, o := cmd.Flags(), &f.options
	f.register(set)
	set.StringVar(&o.Out, "out", "", "keep every trace in `DIR`")
	set.BoolVar(&o.Confirm, "confirm", testing, "try to make each prediction happen, in a steered re-run")
	set.DurationVar(&o.ConfirmTime, "confirm-time", time.Minute, "time for confirming, in each package")
	set.IntVar(&o.Explore, "explore", 0, "run each test up to `N` more times, under other schedules")
	set.DurationVar(&o.ExploreTime, "explore-time", 0, "time for exploring, in each package (default no limit)")
	set.BoolVar(&o.ExploreAll, "explore-all", false, "go on exploring after the first error")
	set.Uint64Var(&o.Seed, "seed", 1, "seed `S` of the explored schedules")
	set.StringVar(&o.Replay, "replay", "", "run under the `SCHEDULE` that a finding printed")
	number := set.Uint64("schedule", 0, "run once in virtual time, under schedule number `N`")
	cmd.DisableFlagParsing, cmd.DisableFlagsInUseLine = true, true
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		parse := goargs.Run
		if testing {
			parse = goargs.TestWithOneDash
		}
		args := parse(words, ownFlag(set))
		if err := set.Parse(args.OwnWords()); err != nil {
			return err
		}
		if help, _ := set.GetBool("help"); help || wantsHelp(args) {
			return cmd.Help()
		}
		if o.Explore < 0 || o.ExploreTime < 0 || o.ConfirmTime < 0 {
			return errors.New("--explore, --explore-time and --confirm-time cannot be negative")
		}
		if o.Explore == 0 && o.ExploreTime > 0 {
			o.Explore = 1 << 30
		}
		if set.Changed("schedule") {
			o.Schedule = number
		}
		if !set.Changed("confirm") {
			o.Confirm = o.Explore > 0 || o.Confirm && o.Schedule == nil
		}
		return f.run(args, testing)
	}
	return cmd
}

func ownFlag(set *pflag.FlagSet) goargs.OwnFlag {
	return func(name string, _ bool) (exists, needsValue bool) {
		flag := set.Lookup(name)
		return flag != nil, flag != nil && flag.NoOptDefVal == ""
	}
}

func wantsHelp(args goargs.Args) bool { return args.Bool("h") || args.Bool("help") }

func (f *watchFlags) run(args goargs.Args, testing bool) error {
	if err := f.prepare(); err != nil {
		return err
	}
	driver, err := runner.NewDriver(f.options, args)
	if err != nil {
		return f.giveUp(err)
	}
	var keep []string
	defer func() { driver.Close(keep) }()
	// Standard output is the program's, or holds nothing but JSON.
	start, out, asJSON := driver.Run, os.Stderr, testing && driver.JSON()
	if testing {
		start = driver.Test
	}
	if testing && !asJSON {
		out = os.Stdout
	}
	style := f.style(out)
	if asJSON {
		style.Colour, style.Width = false, 0
	}
	driver.SetStyle(style)
	outcome, err := start()
	if err != nil {
		return f.giveUp(err)
	}
	keep = outcome.Report.Traces
	f.policy.Apply(&outcome.Report)

	// Consumers of -json take anything on standard error for a reason to give up.
	if asJSON && outcome.LastPackage != "" && !outcome.Unable && !f.policy.Fails(&outcome.Report) {
		var text strings.Builder
		f.annotate = false
		status := f.finish(outcome, &text, style, testing)
		return cmp.Or(outcome.WriteEvents(os.Stdout, text.String()), status)
	}
	return f.finish(outcome, out, style, testing)
}

// prepare checks the flags, and makes their paths absolute: -C and go test change folder.
func (f *watchFlags) prepare() (err error) {
	if err := f.check(); err != nil {
		return err
	}
	if f.baselineFile != "" {
		if f.baselineFile, err = filepath.Abs(f.baselineFile); err != nil {
			return err
		}
	}
	for i, file := range f.files {
		if f.files[i], err = filepath.Abs(file); err != nil {
			return err
		}
		f.options.KeepAll = f.options.KeepAll || strings.EqualFold(filepath.Ext(file), ".html")
	}
	if f.options.Out != "" {
		f.options.Out, err = filepath.Abs(f.options.Out)
	}
	f.options.Policy = f.policy
	return err
}

// finish prints what the watchers have not, and returns the exit status.
func (f *watchFlags) finish(outcome *runner.Outcome, out io.Writer, style report.Style, testing bool) error {
	r := &outcome.Report
	rest := report.Report{Findings: slices.DeleteFunc(slices.Clone(r.Findings), func(finding detect.Finding) bool {
		return slices.Contains(outcome.Shown, finding.ID)
	})}
	if !testing {
		rest.Failures = r.Failures
	}
	err := errors.Join(rest.WriteText(out, style), f.conclude(r, out, style))
	for _, reason := range outcome.Errors {
		fmt.Fprintln(os.Stderr, "syncscope:", sanitize.Line(reason))
	}
	return cmp.Or(err, statusOf(outcome.Unable, outcome.Failed || f.policy.Fails(r)))
}

func buildCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "build [anything that go build takes]",
		Short: "Build a program that records when SYNCSCOPE_OUT is set",
		Long: `Build is go build on an instrumented standard library. With SYNCSCOPE_OUT=DIR the
program records to DIR/<program>-<pid>.synctrace, and without it records nothing.`,
		Example: `  syncscope build -o server ./cmd/server
  SYNCSCOPE_OUT=traces ./server
  syncscope analyze traces`,
		DisableFlagParsing:    true,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, words []string) error {
			args := goargs.Test(words, nil)
			if wantsHelp(args) {
				return cmd.Help()
			}
			driver, err := runner.NewDriver(runner.Options{}, args)
			if err != nil {
				return err
			}
			defer driver.Close(nil)
			built, err := driver.Build()
			return cmp.Or(err, statusOf(!built, false))
		},
	}
}

func watchCommand() *cobra.Command {
	return &cobra.Command{
		Use:                runner.WatchCommand,
		Hidden:             true,
		DisableFlagParsing: true,
		RunE: func(_ *cobra.Command, args []string) error {
			status, err := runner.Watch(args)
			if err == nil && status != 0 {
				return exitStatus(status)
			}
			return err
		},
	}
}
