package runner

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/syncscope/syncscope/internal/sanitize"
)

// supervise runs the go command, showing the watchers' progress and passing an
// interrupt on to them.
func (d *Driver) supervise(cmd *exec.Cmd) error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	cmd.WaitDelay = time.Second // for a stray child of a test that keeps the output open
	if err := cmd.Start(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()

	progress := progressReader{path: d.job.path(progressFile), terminal: term.IsTerminal(int(os.Stderr.Fd()))}
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	var giveUp <-chan time.Time
	for {
		select {
		case err := <-done:
			progress.clear()
			d.awaitWatchers(signals)
			if err == exec.ErrWaitDelay { //nolint:errorlint // Wait returns it bare
				return nil
			}
			return err
		case <-ticker.C:
			progress.show()
		case <-signals:
			if giveUp != nil {
				giveUp = time.After(0)
				continue
			}
			d.job.interrupt()
			_ = cmd.Process.Signal(os.Interrupt)
			giveUp = time.After(30 * time.Second)
		case <-giveUp:
			_ = cmd.Process.Kill()
		}
	}
}

// awaitWatchers gives the watchers time to report, if the signal that interrupted
// them has killed the go command. Each removes its scratch folder last.
func (d *Driver) awaitWatchers(signals <-chan os.Signal) {
	for giveUp := time.After(30 * time.Second); d.job.interrupted() || len(signals) > 0; {
		entries, _ := os.ReadDir(d.job.Dir)
		if !slices.ContainsFunc(entries, func(e os.DirEntry) bool { return e.IsDir() }) {
			return
		}
		d.job.interrupt()
		select {
		case <-giveUp:
			return
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// progress tells the user what a watcher is doing, whose own output the go
// command holds back.
func (j *job) progress(format string, args ...any) {
	if file, err := os.OpenFile(j.path(progressFile), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666); err == nil {
		fmt.Fprintln(file, sanitize.Line(fmt.Sprintf(format, args...)))
		_ = file.Close()
	}
}

// A progressReader shows the latest line of progress: in place on a terminal,
// and now and then in a log.
type progressReader struct {
	path     string
	terminal bool
	shown    string
	next     time.Time
}

func (p *progressReader) show() {
	const logEvery = 5 * time.Second
	data, _ := os.ReadFile(p.path)
	text := strings.TrimSuffix(string(data), "\n")
	line := text[strings.LastIndexByte(text, '\n')+1:]
	switch {
	case line == p.shown:
	case line == "":
		p.clear()
	case p.terminal:
		// The cursor goes back, so that other output writes over it.
		fmt.Fprintf(os.Stderr, "\x1b[K%s\r", sanitize.Clip("syncscope: "+line, 78))
		p.shown = line
	case p.next.IsZero():
		p.next = time.Now().Add(logEvery / 2)
	case time.Now().After(p.next):
		fmt.Fprintln(os.Stderr, "syncscope:", line)
		p.shown, p.next = line, time.Now().Add(logEvery)
	}
}

func (p *progressReader) clear() {
	if p.terminal && p.shown != "" {
		fmt.Fprint(os.Stderr, "\x1b[K")
	}
	p.shown = ""
}

var buildFailure = regexp.MustCompile(`^FAIL\t\S+ \[(build|setup) failed\]|^\{.*"Action":"build-fail"`)

// A buildWatcher passes go test's output on, and notices a package that does not
// build, for which go test's status is that of a failed test.
type buildWatcher struct {
	out    io.Writer
	line   []byte
	failed bool
}

func (w *buildWatcher) Write(p []byte) (int, error) {
	const enough = 1024
	for piece := range bytes.Lines(p) {
		w.line = append(w.line, piece[:min(len(piece), enough-len(w.line))]...)
		if piece[len(piece)-1] == '\n' {
			w.failed = w.failed || buildFailure.Match(w.line)
			w.line = w.line[:0]
		}
	}
	return w.out.Write(p)
}
