// Examples lists the classic synchronization problems, broken and sound, or runs
// one, reports on it and opens its timeline:
//
//	go run ./examples
//	go run ./examples [-o FILE.html] [-no-browser] PROBLEM/VERSION
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/pkg/browser"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "examples:", err)
		os.Exit(2)
	}
}

const usage = `usage: go run ./examples [flags] [PROBLEM[/VERSION]]

With no name it lists the examples. A problem alone stands for its first version.

`

func run(args []string, out io.Writer) error {
	flags := flag.NewFlagSet("examples", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	page := flags.String("o", "", "write the timeline to `FILE.html` instead of opening it")
	noBrowser := flags.Bool("no-browser", false, "only print the report")
	var names []string
	// Flags may come after the name.
	for ; ; args = flags.Args()[1:] {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			fmt.Fprint(out, usage)
			flags.SetOutput(out)
			flags.PrintDefaults()
			return nil
		} else if err != nil {
			return err
		}
		if flags.NArg() == 0 {
			break
		}
		names = append(names, flags.Arg(0))
	}
	switch {
	case len(names) == 0 && *page == "":
		return list(out)
	case len(names) != 1:
		return errors.New("name one example; with no arguments they are listed")
	case *page != "" && report.Format(*page) != ".html":
		return fmt.Errorf("-o %q: the name must end in .html", *page)
	}
	at := slices.IndexFunc(catalog, func(e example) bool { return e.name == names[0] || strings.HasPrefix(e.name, names[0]+"/") })
	if at < 0 {
		return fmt.Errorf("there is no example %q; with no arguments they are listed", names[0])
	}
	o, err := catalog[at].perform()
	if err != nil {
		return err
	}
	if err := o.print(out); err != nil {
		return err
	}
	switch {
	case *page != "":
		return o.writePage(*page, out)
	case *noBrowser:
		return nil
	}
	return o.open(out)
}

func list(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "EXAMPLE\tFINDING\tWHAT HAPPENS")
	for _, e := range catalog {
		fmt.Fprintf(table, "%s\t%s\t%s\n", e.name, cmp.Or(e.finding, "-"), e.summary)
	}
	fmt.Fprintln(table, "\nTo run one and open its timeline: go run ./examples philosophers/left-first")
	return table.Flush()
}

// An outcome is one run of an example.
type outcome struct {
	example
	lines    []string
	trace    *trace.Trace
	findings []detect.Finding
}

func (e example) perform() (*outcome, error) {
	t, lines, err := harness.Record(e.run)
	if err != nil {
		return nil, err
	}
	t.Info.Package = e.name
	result, err := detect.Analyze(t, detect.Options{})
	if err != nil {
		return nil, err
	}
	return &outcome{e, lines, t, result.Findings}, nil
}

func (o *outcome) print(out io.Writer) error {
	fmt.Fprintf(out, "%s: %s\n", o.name, o.summary)
	for _, line := range o.lines {
		fmt.Fprintln(out, "  ", line)
	}
	if o.trace.Info.AllAsleep {
		fmt.Fprintln(out, "   (it hangs)")
	}
	fmt.Fprintln(out)
	r := &report.Report{Findings: o.findings}
	return errors.Join(r.WriteText(out, report.Style{}), r.WriteSummary(out, report.Style{}))
}

func (o *outcome) writePage(path string, out io.Writer) error {
	inputs := []viewer.Input{{Trace: o.trace, Findings: o.findings}}
	if err := report.Replace(path, func(w io.Writer) error { return viewer.Write(w, inputs, viewer.Options{}) }); err != nil {
		return err
	}
	fmt.Fprintln(out, "the timeline is in", path)
	return nil
}

// open leaves the page in the temporary folder, since the browser reads it later.
func (o *outcome) open(out io.Writer) error {
	file, err := os.CreateTemp("", "syncscope-example-*.html")
	if err != nil {
		return err
	}
	if err := errors.Join(file.Close(), o.writePage(file.Name(), out)); err != nil {
		return err
	}
	browser.Stdout, browser.Stderr = io.Discard, io.Discard
	if browser.OpenFile(file.Name()) != nil {
		fmt.Fprintln(out, "no browser could be started; open that file yourself")
	}
	return nil
}
