package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/pkg/browser"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/viewer"
)

type viewFlags struct {
	viewer.Options
	output    string
	text      bool
	port      uint16
	noBrowser bool
}

func viewCommand() *cobra.Command {
	var flags viewFlags
	cmd := &cobra.Command{
		Use:   "view [flags] [TRACE|DIR|DUMP]",
		Short: "Show a trace as a timeline, or a goroutine dump as its wait-for graph",
		Long: `View shows a trace, or every trace in a folder, as a timeline with its findings.
It shows a goroutine dump as its wait-for graph and its groups of stacks.
With no argument it takes the traces of the last test or run in this module.

It serves the page on loopback and opens it in the browser, until interrupted.
With -o it writes one file that needs no network, and with --text it draws the
findings in the terminal.`,
		RunE: func(cmd *cobra.Command, args []string) error { return flags.view(cmd.Context(), args) },
	}
	set := cmd.Flags()
	set.StringVarP(&flags.output, "output", "o", "", "write the page to `FILE.html` instead of serving it")
	set.StringVar(&flags.Finding, "finding", "", "open on the finding with this `ID`")
	set.BoolVar(&flags.text, "text", false, "draw the findings' timelines in the terminal")
	set.BoolVar(&flags.NoSource, "no-source", false, "leave source lines out of the page")
	set.Int64Var(&flags.MaxEvents, "max-events", viewer.DefaultMaxEvents, "hold about `N` events in the page at once")
	set.Uint16Var(&flags.port, "port", 0, "serve on this `PORT` of 127.0.0.1 (default any free one)")
	set.BoolVar(&flags.noBrowser, "no-browser", false, "print the page's address without opening it")
	cmd.MarkFlagsMutuallyExclusive("output", "text", "port")
	return cmd
}

func (f *viewFlags) view(ctx context.Context, args []string) error {
	if f.MaxEvents <= 0 {
		return errors.New("--max-events must be above 0")
	}
	if f.output != "" {
		if report.Format(f.output) != ".html" {
			return fmt.Errorf("-o %s: the name must end in .html", sanitize.Word(f.output))
		}
		if err := report.CheckWritable(f.output); err != nil {
			return err
		}
	}
	args, err := orLastRun(args)
	if err != nil {
		return err
	}
	files, err := traceFiles(args)
	if err != nil {
		return err
	}
	var shown viewInputs
	defer shown.close()
	line := progress.Start("analysing")
	err = shown.openAll(files)
	if line.Stop(); err != nil {
		return err
	}
	if f.Finding != "" {
		if f.Finding, err = shown.resolve(f.Finding); err != nil {
			return err
		}
	}
	for _, in := range shown.inputs {
		notices := in.Notices
		if in.Trace != nil {
			notices = in.Trace.Info.Notices
		}
		for _, notice := range notices {
			fmt.Fprintln(os.Stderr, "syncscope:", sanitize.Line(in.Name+": "+notice))
		}
	}
	switch {
	case f.text:
		return f.writeText(shown.inputs)
	case f.output != "":
		return writePage(f.output, shown.inputs, f.Options)
	}
	return f.serve(ctx, shown.inputs)
}

func writePage(path string, inputs []viewer.Input, options viewer.Options) error {
	defer progress.Start("writing " + path).Stop()
	return report.Replace(path, func(w io.Writer) error { return viewer.Write(w, inputs, options) })
}

func (f *viewFlags) writeText(inputs []viewer.Input) error {
	width, _, _ := term.GetSize(int(os.Stdout.Fd())) // 0 asks for the default
	drawn := false
	for _, in := range inputs {
		in.Findings = slices.DeleteFunc(in.Findings, func(finding detect.Finding) bool { return finding.ID != cmp.Or(f.Finding, finding.ID) })
		drawn = drawn || len(in.Findings) > 0
		if err := viewer.WriteText(os.Stdout, in, width); err != nil {
			return err
		}
	}
	if !drawn {
		fmt.Println("no findings to draw")
	}
	return nil
}

func (f *viewFlags) serve(ctx context.Context, inputs []viewer.Input) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(int(f.port)))
	if err != nil {
		return err
	}
	server := &http.Server{Handler: viewer.Handler(inputs, f.Options), ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	address := "http://" + listener.Addr().String() + "/"
	fmt.Printf("the timeline is at %s (Ctrl-C stops it)\n", address)
	if !f.noBrowser {
		go openBrowser(address) // some browsers do not return until they are closed
	}
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func openBrowser(address string) {
	browser.Stdout, browser.Stderr = io.Discard, io.Discard
	if err := browser.OpenURL(address); err != nil {
		fmt.Fprintln(os.Stderr, "syncscope: no browser could be started; open the address yourself, or write a file with -o")
	}
}
