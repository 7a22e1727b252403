package runner

import (
	"encoding/binary"
	"errors"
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
}

// A run is a process that has ended.
type run struct {
	dir    string
	trace  string // "" if it recorded nothing
	status int
	took   time.Duration
	// hang is set if it was ended because it hung.
	hang *detect.Hang
	// cut says that it was ended by the limit or by an interrupt.
	cut bool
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
	r := &run{dir: dir}
	if err := w.await(cmd, r, l.limit); cmd.ProcessState == nil {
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

func (w *watcher) await(cmd *exec.Cmd, r *run, limit time.Duration) error {
	const grace = 5 * time.Second
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	ticker := time.NewTicker(25 * time.Millisecond)
	defer ticker.Stop()
	var outOfTime, killDue <-chan time.Time
	abort := w.abort
	if limit > 0 {
		outOfTime = time.After(limit)
	}
	hangs := hangWatch{dir: r.dir, judged: map[string]byte{}}
	for {
		select {
		case err := <-done:
			r.cut = r.cut || w.job.interrupted()
			return err
		case <-ticker.C:
			if killDue != nil {
				continue
			}
			if r.hang = hangs.look(); r.hang != nil {
				killDue = time.After(4 * grace)
			}
		case sig := <-w.signals:
			_ = cmd.Process.Signal(sig)
		case <-abort:
			abort, killDue = nil, time.After(0)
		case <-outOfTime:
			if r.hang == nil {
				r.cut, killDue = true, time.After(0)
			}
		case <-killDue:
			_ = cmd.Process.Kill()
		}
	}
}

// A hangWatch judges each census that a running process or its children take.
type hangWatch struct {
	dir          string
	top          string
	judged       map[string]byte // the count of censuses at the latest look, by file
	rested       time.Time
	nextChildren time.Time
}

// look returns the hang for which it has told the process to finish, if any.
func (h *hangWatch) look() *detect.Hang {
	start := time.Now()
	if start.Before(h.rested) {
		return nil
	}
	// Judging takes at most a quarter of the time, however long the trace.
	defer func() { h.rested = time.Now().Add(3 * time.Since(start)) }()
	if start.After(h.nextChildren) {
		h.nextChildren = start.Add(time.Second)
		for _, child := range childTraces(h.dir) {
			// A child may be meant to block until it is killed, but not to deadlock.
			if h.judge(child) != nil && deadlocked(child) {
				_ = finish(child)
			}
		}
	}
	if h.top == "" {
		h.top = topTrace(h.dir)
	}
	if hang := h.judge(h.top); hang != nil && finish(h.top) == nil {
		return hang
	}
	return nil
}

func (h *hangWatch) judge(path string) *detect.Hang {
	censuses := readHead(path)[wire.HeadCensuses]
	if censuses == h.judged[path] {
		return nil
	}
	// A trace that is being written may fail to read; the next look tries again.
	t, err := trace.Open(path)
	if err != nil {
		return nil
	}
	defer t.Close()
	hang, err := detect.Hung(t)
	if err == nil {
		h.judged[path] = censuses
	}
	return hang
}

func deadlocked(path string) bool {
	t, err := trace.Open(path)
	if err != nil {
		return false
	}
	defer t.Close()
	result, err := detect.Analyze(t, detect.Options{})
	return err == nil && slices.ContainsFunc(result.Findings, func(f detect.Finding) bool { return f.Kind == detect.Deadlock })
}

// finish tells the process that writes a trace to take its last census and exit.
func finish(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte{1}, wire.HeadCommand)
	return errors.Join(err, file.Close())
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
