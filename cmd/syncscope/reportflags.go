package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/viewer"
)

// reportFlags are the flags of every command that reports findings.
type reportFlags struct {
	policy       report.Policy
	files        []string
	colour       string
	notes        bool
	noSource     bool
	baselineFile string
	// annotate prints the findings as GitHub's workflow commands too.
	annotate bool
}

func (f *reportFlags) register(set *pflag.FlagSet) {
	set.StringArrayVar(&f.files, "report", nil, "also write the findings to `FILE` (.json, .sarif or .html); may be repeated")
	set.BoolVar(&f.noSource, "no-source", false, "leave source lines out of an .html report")
	set.BoolVar(&f.policy.Strict, "strict", false, "fail on warnings too")
	set.Var(&f.policy.FailOn, "fail-on", "fail on every finding of these kinds, whatever its severity")
	set.Var(&f.policy.Ignore, "ignore", "list findings of these kinds as suppressed, and give them no re-run")
	set.BoolVar(&f.notes, "notes", false, "show notes, which are otherwise only counted")
	set.StringVar(&f.colour, "color", "auto", "`WHEN` to use colour: auto, always or never")
	set.StringVar(&f.baselineFile, "baseline", "", "accept the findings listed in `FILE`")
	set.BoolVar(&f.policy.AcceptAll, "update-baseline", false, "add this run's findings to the --baseline file, creating it if need be")
	set.DurationVar(&f.policy.Detect.StarvationWait, "starvation-wait", detect.DefaultStarvationWait, "shortest wait that can be starvation")
	set.IntVar(&f.policy.Detect.StarvationOvertakes, "starvation-overtakes", detect.DefaultStarvationOvertakes, "fewest overtakes that can be starvation")
}

// check refuses, before any work is done, flags that could not be honoured.
// It also completes the policy, so it comes before any use of that.
func (f *reportFlags) check() error {
	if !slices.Contains([]string{"", "auto", "always", "never"}, f.colour) {
		return fmt.Errorf("--color is auto, always or never, not %q", f.colour)
	}
	if f.policy.Detect.StarvationWait < 0 || f.policy.Detect.StarvationOvertakes < 0 {
		return errors.New("--starvation-wait and --starvation-overtakes cannot be negative")
	}
	if err := f.policy.Check(); err != nil {
		return err
	}
	for _, file := range f.files {
		if !slices.Contains([]string{".json", ".sarif", ".html"}, report.Format(file)) {
			return fmt.Errorf("--report %s: the name must end in .json, .sarif or .html", sanitize.Word(file))
		}
		if f.baselineFile != "" && sameFile(file, f.baselineFile) {
			return fmt.Errorf("--report %s would overwrite the baseline", sanitize.Word(file))
		}
		if err := report.CheckWritable(file); err != nil {
			return err
		}
	}
	f.annotate = report.OnGitHub()
	return f.loadBaseline()
}

func (f *reportFlags) loadBaseline() error {
	update := f.policy.AcceptAll
	if f.baselineFile == "" {
		if update {
			return errors.New("--update-baseline needs --baseline FILE")
		}
		return nil
	}
	baseline, err := report.ReadBaseline(f.baselineFile)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && update:
		baseline = new(report.Baseline)
	case missing:
		return fmt.Errorf("the baseline %s does not exist; --update-baseline creates it", f.baselineFile)
	case err != nil:
		return err
	}
	f.policy.Baseline = baseline.IDs()
	if update {
		return report.CheckWritable(f.baselineFile)
	}
	return nil
}

// style returns how text is to look on out.
func (f *reportFlags) style(out *os.File) report.Style {
	style := report.Style{Notes: f.notes, NotesOf: f.policy.FailOn, Colour: f.colour == "always"}
	if fd := int(out.Fd()); term.IsTerminal(fd) {
		style.Width, _, _ = term.GetSize(fd) // 0 if unknown
		style.Colour = style.Colour || f.colour != "never" && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
	return style
}

// conclude prints the closing lines on out, and writes the report files and
// the baseline. What can be written is, even if something else cannot.
func (f *reportFlags) conclude(r *report.Report, out io.Writer, style report.Style) error {
	var errs []error
	if f.annotate {
		errs = append(errs, r.WriteAnnotations(out, &f.policy))
	}
	errs = append(errs, r.WriteIndex(out, style), r.WriteSummary(out, style), f.writeFiles(r))
	if f.policy.AcceptAll {
		errs = append(errs, f.updateBaseline(r, out))
	}
	return errors.Join(errs...)
}

func (f *reportFlags) writeFiles(r *report.Report) error {
	var errs []error
	for _, file := range f.files {
		switch format := report.Format(file); {
		case format == ".html":
			errs = append(errs, writeReportPage(file, r, viewer.Options{NoSource: f.noSource}))
		case format == ".sarif" && report.OnGitHub():
			errs = append(errs, r.Alerts(&f.policy).WriteFile(file))
		default:
			errs = append(errs, r.WriteFile(file))
		}
	}
	return errors.Join(errs...)
}

// giveUp returns err after writing it to the report files, where the report of
// an earlier run would pass for this one's.
func (f *reportFlags) giveUp(err error) error {
	return errors.Join(err, f.writeFiles(&report.Report{Incomplete: true, NothingChecked: err.Error()}))
}

func (f *reportFlags) updateBaseline(r *report.Report, out io.Writer) error {
	added, err := report.UpdateBaseline(f.baselineFile, r)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "syncscope: added %s to %s\n", report.Count(added, "finding"), sanitize.Line(filepath.Base(f.baselineFile)))
	return err
}
