// Package synchtest makes a plain go test fail on the blocking bugs of code that
// uses package synch, with the report that syncscope test gives.
//
// It sees only the types of package synch: no channel, no go statement, and no
// lock of package sync. It makes no re-runs, so a prediction is an error as it
// stands. Under syncscope test, which sees everything, it steps aside, and that
// command's flags count in place of [Options].
//
// A test that hangs cannot be made to return, so the report is printed and the
// test binary exits, as it does at go test's time-out.
package synchtest

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/wire"
	_ "github.com/syncscope/syncscope/synch" // it honours SYNCSCOPE_OUT, before any test starts a recording
)

// Check watches the rest of the test, with its subtests and the goroutines that
// it starts, and fails it on an error. Warnings are logged. Call it first; it
// works before or after t.Parallel. It follows the options of [Options.Main], if that
// runs the tests.
func Check(t testing.TB) {
	t.Helper()
	mainOptions.Check(t)
}

// mainOptions is set before any test starts.
var mainOptions Options

// Check is the function [Check], with these options.
func (o Options) Check(t testing.TB) {
	t.Helper()
	if recorder.Hosted() {
		return
	}
	c, err := begin(t, o)
	if err != nil {
		t.Fatal("syncscope:", err)
	}
	recorder.Note(wire.OpTestStart, wire.Extra{Text: t.Name()})
	t.Cleanup(func() {
		t.Helper()
		end := wire.Extra{Text: t.Name()}
		if t.Failed() || panicking() {
			end.Flags = wire.FlagFailed
		}
		recorder.Note(wire.OpTestEnd, end)
		r, err := c.end()
		switch {
		case err != nil:
			t.Error("syncscope:", err)
		case c.rules.Fails(r):
			t.Error("\n" + text(r, o.FailOn...))
		case len(r.Findings) > 0 || len(r.Notices) > 0:
			t.Log("\n" + text(r))
		}
	})
}

// panicking reports whether a panic is unwinding the calling goroutine. A test's
// clean-up runs before package testing marks it as failed for that.
func panicking() bool {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for frame, more := frames.Next(); more; frame, more = frames.Next() {
		if frame.Function == "runtime.gopanic" {
			return true
		}
	}
	return false
}

// Main runs a package's tests, watches them all, and exits. Call it from TestMain:
//
//	func TestMain(m *testing.M) { synchtest.Main(m) }
//
// It also finds bugs whose two sides are in different tests. What Check has
// reported is not reported again.
func Main(m *testing.M) { Options{}.Main(m) }

// Main is the function [Main], with these options.
func (o Options) Main(m *testing.M) {
	mainOptions = o
	if recorder.Hosted() {
		os.Exit(m.Run())
	}
	c, err := begin(nil, o)
	if err != nil {
		fmt.Fprintln(os.Stderr, "syncscope:", err)
		os.Exit(2)
	}
	status := m.Run()
	r, err := c.end()
	if err != nil {
		fmt.Fprintln(os.Stderr, "syncscope:", err)
		os.Exit(2)
	}
	if len(r.Findings) > 0 || len(r.Notices) > 0 {
		fmt.Print("\n" + text(r, o.FailOn...))
	}
	if c.rules.Fails(r) && status == 0 {
		fmt.Println("FAIL")
		status = 1
	}
	os.Exit(status)
}

const blindSpots = "synchtest sees only the types of package synch: no channel, go statement or lock of package sync, " +
	"and no order that they impose; syncscope test sees those too, and confirms predictions"

// text shows the findings of r, and the notes of the given kinds.
func text(r *report.Report, notesOf ...detect.Kind) string {
	var out strings.Builder
	if len(r.Findings) > 0 {
		r.Add(report.Report{Notices: []string{blindSpots}})
	}
	linkToTrace(r.Findings)
	// A strings.Builder does not fail.
	_ = r.WriteText(&out, report.Style{NotesOf: notesOf})
	_ = r.WriteSummary(&out, report.Style{NotesOf: notesOf})
	return out.String()
}
