package synchtest

import (
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

const (
	lookEvery = 500 * time.Millisecond
	// suspectAfter is how long a wait must have lasted to be looked into.
	suspectAfter = time.Second
	// stalledAfter is how long every goroutine must have waited on a synch type
	// before a timer that cannot be seen is given up on.
	stalledAfter = 5 * time.Second
)

// watchdog looks for a hang while any check is active. It is a timer, not a
// goroutine that a leak checker would find. The lock of shared guards it.
var watchdog hangTimer

type hangTimer struct {
	timer    *time.Timer
	deadline time.Time // go test's, if it is known
}

func (w *hangTimer) start(t testing.TB) {
	if t, ok := t.(interface{ Deadline() (time.Time, bool) }); ok {
		w.deadline, _ = t.Deadline()
	}
	if w.timer == nil {
		w.timer = time.AfterFunc(suspectAfter, w.look)
	}
}

// look lets the timer lapse once no check is active. The last check does not stop
// it, since that may be in a synctest bubble.
func (w *hangTimer) look() {
	shared.Lock()
	if len(shared.active) == 0 {
		w.timer = nil
		shared.Unlock()
		return
	}
	from, deadline := shared.active[0].from, w.deadline
	shared.Unlock()

	start := time.Now()
	// An error here comes again, and is reported, when the check ends.
	_ = lookForHang(from, !deadline.IsZero() && time.Until(deadline) < 3*lookEvery)

	shared.Lock()
	defer shared.Unlock()
	w.timer.Reset(max(lookEvery, 10*time.Since(start)))
}

// lookForHang ends the process if a test is hung. At the last chance before go
// test's time-out, it reports whatever is stuck.
func lookForHang(from recorder.Position, lastChance bool) error {
	s, err := takeSnapshot(from)
	if err != nil {
		return err
	}
	t, err := s.open(s.data)
	if err != nil {
		return err
	}
	now := time.Since(t.Info.Start)
	waited := func(g *state.Goroutine) time.Duration { return now - g.Wait.Since.Time }
	waiting := slices.DeleteFunc(s.state.Goroutines(), func(g *state.Goroutine) bool { return g.Wait == nil })
	if !slices.ContainsFunc(waiting, func(g *state.Goroutine) bool {
		// An idle worker's wait is no sign of a hang.
		return waited(g) > suspectAfter && (g.Wait.Object != nil && g.Wait.Object.Kind.IsLock() || g.Testing || g.Test == "")
	}) {
		return nil
	}
	// Where the runtime has this profile, it marks the goroutines that nothing can wake.
	if profile := pprof.Lookup("goroutineleak"); profile != nil {
		_ = profile.WriteTo(io.Discard, 0)
	}
	stalled := now-s.state.Now > stalledAfter && s.onlyATimerCouldAct() && !setsTimers(waiting)
	if t, err = s.withCensus(0, stalled); err != nil {
		return err
	}
	hang, err := detect.Hung(t)
	if err != nil || hang == nil && !lastChance {
		return err
	}
	flags := trace.Final
	if hang != nil {
		flags |= trace.Hung
	}
	r, err := s.report(flags, stalled)
	if err != nil || len(r.Findings) == 0 && hang == nil {
		return err
	}
	fmt.Print("\n" + text(r))
	if hang != nil {
		exitHung(hang.Tests)
	}
	return nil
}

// onlyATimerCouldAct reports whether every other goroutine waits on a synch type
// or for a test.
func (s *snapshot) onlyATimerCouldAct() bool {
	return !slices.ContainsFunc(s.goroutines(), func(g traceback.Goroutine) bool {
		awaitsTest := len(g.Frames) > 0 && strings.HasPrefix(g.Frames[0].Function, "testing.") && strings.HasPrefix(g.State, "chan ")
		state := stateOf(g, s.waits(g.ID))
		return g.ID != recorder.Self() && !awaitsTest && state != trace.StateBlocked && state != trace.StateForever
	})
}

// setsTimers reports whether a wait has a context, or whether the packages that
// wait may use time.AfterFunc. An ordinary build shows no pending timer, so their
// source is all there is to go by; without it, they may.
func setsTimers(waiting []*state.Goroutine) bool {
	files := new(source.Files)
	here, err := os.Getwd()
	folders := []string{here}
	for _, g := range waiting {
		if g.Wait.Since.Flags.Has(trace.Cancellable) {
			return true
		}
		for f := range g.Wait.Since.Stack.Frames() {
			if f.Origin != trace.OriginUser {
				continue
			}
			file := files.Locate(f.File)
			if file == "" {
				return true
			}
			folders = append(folders, filepath.Dir(file))
		}
	}
	return err != nil || source.MayUseAfterFunc(slices.Compact(slices.Sorted(slices.Values(folders))))
}

func exitHung(tests []string) {
	// test2json takes only lines with this mark for the test binary's own.
	mark := ""
	if verbose := flag.Lookup("test.v"); verbose != nil && verbose.Value.String() == "test2json" {
		mark = "\x16"
	}
	fmt.Println("syncscope: the test binary hung and was ended, so later tests did not run")
	for _, test := range tests {
		fmt.Printf("%s--- FAIL: %s (0.00s)\n", mark, sanitize.Line(test))
	}
	fmt.Println(mark + "FAIL")
	os.Exit(1)
}
