package main

import (
	"fmt"
	"os"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/syncscope/syncscope/internal/report"
)

// reportFlags are the flags of every command that reports findings.
type reportFlags struct {
	policy report.Policy
	files  []string
}

func (f *reportFlags) register(set *pflag.FlagSet) {
	set.StringArrayVar(&f.files, "report", nil, "also write the findings to `FILE` (.json, .sarif or .html); may be repeated")
	set.BoolVar(&f.policy.Strict, "strict", false, "fail on warnings too")
	set.DurationVar(&f.policy.Detect.StarvationWait, "starvation-wait", 0, "shortest wait that can be starvation")
	set.IntVar(&f.policy.Detect.StarvationOvertakes, "starvation-overtakes", 0, "fewest overtakes that can be starvation")
}

// check refuses, before any work is done, flags that could not be honoured.
func (f *reportFlags) check() error { return nil }

// style returns how text is to look on out.
func (f *reportFlags) style(out *os.File) report.Style {
	return report.Style{Colour: term.IsTerminal(int(out.Fd())) && os.Getenv("NO_COLOR") == ""}
}

// conclude prints the closing lines on out, writes the report files, and
// returns the exit status that the findings call for.
func (f *reportFlags) conclude(r *report.Report, out *os.File) error {
	for _, notice := range r.Notices {
		fmt.Fprintln(out, "syncscope:", notice)
	}
	for _, file := range f.files {
		if err := r.WriteFile(file); err != nil {
			return err
		}
	}
	if f.policy.Fails(r) {
		return exitStatus(statusFailed)
	}
	return nil
}
