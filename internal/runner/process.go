package runner

import (
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A launch says how to run the binary once.
type launch struct {
	args []string
	env  []string
	// plan, if not nil, puts the run under the controlled scheduler.
	plan *schedule.Plan
	// output, if not nil, takes all that the process prints, and it gets no input.
	output io.Writer
	// limit, if not 0, is when the process is ended, hung or not.
	limit time.Duration
	// stop, if not nil, ends it early by closing.
	stop <-chan struct{}
}

// A run is a process that has ended.
type run struct {
	dir    string
	trace  string // "" if it recorded nothing
	status int
	took   time.Duration
	// hang is set if it was ended because it hung.
	hang *detect.Hang
	// lookedAhead says that it took a re-run in virtual time to prove that hang.
	lookedAhead bool
	// cut says that it was ended by the limit or by an interrupt.
	cut bool
	// traces are the analyses of its trace and of its children's, as far as they have come.
	traces map[string]*liveTrace
	// virtual says that it began in virtual time.
	virtual bool
	course
}

// execute runs the binary and watches its trace until it ends.
func (w *watcher) execute(l launch) (*run, error) {
	dir, err := os.MkdirTemp(w.scratch, "")
	if err != nil {
		return nil, err
	}
	words := slices.Concat(w.job.Exec, []string{w.binary}, l.args)
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Env = slices.Concat(os.Environ(), l.env, []string{
		wire.EnvOut + "=" + dir, wire.EnvWatch + "=" + wire.WatchTop, wire.EnvPackage + "=" + w.pkg,
	})
	if l.plan != nil {
		steering, err := w.steer(*l.plan, dir)
		if err != nil {
			return nil, err
		}
		cmd.Env = append(cmd.Env, steering)
	}
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, w.stdout, w.stderr
	if l.output != nil {
		cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = nil, l.output, l.output, 100*time.Millisecond
	}
	start := time.Now()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	r := &run{dir: dir, virtual: l.plan != nil, traces: map[string]*liveTrace{}}
	if err := w.await(cmd, r, l); cmd.ProcessState == nil {
		return nil, err
	}
	r.took, r.status, r.trace = time.Since(start), cmd.ProcessState.ExitCode(), topTrace(dir)
	if r.status < 0 && l.output == nil && !r.cut {
		w.lastWords = cmd.ProcessState.String()
	}
	head := readHead(r.trace)
	switch r.course = courseOf(&head); {
	case head[wire.HeadExited] != 0:
		// What the settling and the probe did afterwards is not the program's doing.
		r.status, r.hang = int(int32(binary.LittleEndian.Uint32(head[wire.HeadExitCode:]))), nil
	case (head[wire.HeadAsleep] != 0 || r.timedOut) && r.hang == nil:
		r.hang = new(detect.Hang)
	}
	return r, nil
}

func (w *watcher) await(cmd *exec.Cmd, r *run, l launch) error {
	const grace = 5 * time.Second
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	var outOfTime, killDue <-chan time.Time
	abort := w.abort
	if l.limit > 0 {
		outOfTime = time.After(l.limit)
	}
	hangs := w.watchHangs(r, l.output == nil)
	for {
		select {
		case err := <-done:
			if hangs.end(); len(hangs.hung) > 0 {
				r.hang = <-hangs.hung
			}
			r.cut = r.cut || w.job.interrupted()
			return err
		case r.hang = <-hangs.hung:
			if killDue == nil {
				killDue = time.After(4 * grace)
			}
		case sig := <-w.signals:
			_ = cmd.Process.Signal(sig)
		case <-abort:
			abort, killDue = nil, time.After(0)
		case <-l.stop:
			l.stop, r.cut, killDue = nil, true, time.After(0)
		case <-outOfTime:
			if r.hang == nil {
				r.cut, killDue = true, time.After(0)
			}
		case <-killDue:
			_ = cmd.Process.Kill()
		}
	}
}

// readHead returns a trace's header, or zeros if there is none yet.
func readHead(path string) (head [wire.HeadSize]byte) {
	if file, err := os.Open(path); err == nil {
		_, _ = file.ReadAt(head[:], 0)
		_ = file.Close()
	}
	return head
}

func topTrace(dir string) string {
	if traces := tracesIn(dir); len(traces) > 0 {
		return traces[0]
	}
	return ""
}

func childTraces(dir string) []string { return tracesIn(filepath.Join(dir, wire.ChildFolder)) }

func tracesIn(dir string) []string {
	entries, _ := os.ReadDir(dir)
	var paths []string
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == trace.Ext {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}
