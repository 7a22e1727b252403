// Package watch is a flight recorder for services. It keeps the latest events
// in fixed memory, and when goroutines deadlock it reports them and saves the
// trace, while the process runs on.
//
//	w, err := watch.Start(watch.Options{Dir: "/var/tmp/traces"})
//	if err != nil {
//		return err
//	}
//	defer w.Stop()
//
// It sees the types of package synch or, in a program that syncscope built,
// everything. To save the trace at any other moment, call [trace.Snapshot], or
// mount the handler of package watchhttp.
package watch

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/live"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

// Options say what a [Watcher] does. The zero value reports to standard error.
type Options struct {
	// Dir, if not empty, is where the trace of each deadlock is saved. It is made if need be.
	Dir string
	// Log gets each report, and a line if the watcher cannot do its job. Nil means os.Stderr.
	Log io.Writer
	// OnDeadlock, if not nil, is called after each report, by the watcher's
	// goroutine. It may end the process, but must not call Stop.
	OnDeadlock func(Deadlock)
	// Size is the memory for events, as for [trace.StartFlight]. It has no effect
	// if the process is already being recorded.
	Size int
	// Interval is the time between looks at the recording; zero means 100 ms.
	// A deadlock of locks is reported after it has stood for ten, and one through
	// a channel, a condition or a WaitGroup after fifty.
	Interval time.Duration
}

// A Deadlock is goroutines that wait for one another, or for a lock whose holder
// has ended. One bug is reported once, however often it strikes.
type Deadlock struct {
	// Finding describes it. Its Trace field names the file, if one was saved.
	Finding detect.Finding
	// Report is the text that went to the log.
	Report string
	// Trace holds the latest events, in memory.
	Trace *trace.Trace
}

// A Watcher looks for deadlocks from a goroutine of its own.
type Watcher struct {
	options Options
	monitor *live.Monitor
	warned  bool // of a gap
}

// Start begins to watch. It uses the process's recording if there is one, and
// otherwise starts a flight recording. In a build that records nothing, it logs
// a line that says so.
func Start(options Options) (*Watcher, error) {
	if options.Log == nil {
		options.Log = os.Stderr
	}
	w := &Watcher{options: options}
	var err error
	if options.Dir != "" {
		// Found out now, and not on the day of the deadlock.
		if w.options.Dir, err = prepare(options.Dir); err != nil {
			return nil, fmt.Errorf("watch: %w", err)
		}
	}
	w.monitor, err = live.Start(live.Options{
		Interval: options.Interval, Size: options.Size, Gap: w.gap, Deadlock: w.deadlock,
		Error: func(err error) { fmt.Fprintln(options.Log, sanitize.Line(err.Error())) },
	})
	if err != nil {
		return nil, fmt.Errorf("watch: %w", err)
	}
	if !live.CanRecord() {
		fmt.Fprintln(options.Log, "syncscope:", live.NothingRecorded)
	}
	return w, nil
}

func prepare(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return "", err
	}
	return dir, report.CheckWritable(filepath.Join(dir, "deadlock"+trace.Ext))
}

// Stop ends the watcher, and the flight recording if nothing else watches it.
// Later calls do nothing.
func (w *Watcher) Stop() {
	recorder.Mute()
	defer recorder.Unmute()
	w.monitor.Stop()
	<-w.monitor.Done()
}

func (w *Watcher) gap() {
	if !w.warned {
		w.warned = true
		fmt.Fprintln(w.options.Log, "syncscope: some events were gone before the watcher read them, so it may miss a deadlock; raise Options.Size")
	}
}

func (w *Watcher) deadlock(f detect.Finding, t *trace.Trace) {
	var text strings.Builder
	var failure error
	if dir := w.options.Dir; dir != "" {
		// In a container every start has the same process number.
		file := filepath.Join(dir, fmt.Sprintf("deadlock-%s-%s-%d%s", f.ID, time.Now().UTC().Format("20060102T150405"), os.Getpid(), trace.Ext))
		if failure = cmp.Or(os.MkdirAll(dir, 0o777), t.WriteFile(file)); failure == nil {
			f.Trace = file
		}
	}
	_ = (&report.Report{Findings: []detect.Finding{f}}).WriteText(&text, report.Style{})
	if failure != nil {
		fmt.Fprintln(&text, "syncscope: the trace was not saved:", sanitize.Line(failure.Error()))
	}
	_, _ = io.WriteString(w.options.Log, text.String())
	if w.options.OnDeadlock != nil {
		w.options.OnDeadlock(Deadlock{Finding: f, Report: text.String(), Trace: t})
	}
}
