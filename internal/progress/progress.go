// Package progress shows on a terminal what a slow command is doing.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/syncscope/syncscope/internal/sanitize"
)

const (
	// delay keeps the line out of a command that ends before anybody wonders.
	delay    = 2 * time.Second
	interval = 200 * time.Millisecond

	eraseLine = "\x1b[K"
)

// Enabled reports whether standard error is a terminal that can redraw a line.
// Anywhere else no progress is shown: tools take standard error for errors.
func Enabled() bool { return term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb" }

// Cleared returns text after the code that erases a progress line, for a writer
// to standard error that has no access to the Line.
func Cleared(text string) string {
	if Enabled() {
		return eraseLine + text
	}
	return text
}

// A Line is one line of status on standard error, which is redrawn in place.
type Line struct {
	terminal io.Writer
	width    func() int
	describe func() string
	stop     chan struct{}

	mu      sync.Mutex
	text    string
	drawn   bool
	stopped bool
	// midLine says that other output has left a line unfinished, which drawing would spoil.
	midLine bool
}

// Start shows text, or what Set gives later, until Stop is called.
func Start(text string) *Line { return start(text, nil) }

// StartFunc shows what describe returns, and nothing while that is empty.
func StartFunc(describe func() string) *Line { return start("", describe) }

func start(text string, describe func() string) *Line {
	l := &Line{terminal: os.Stderr, width: terminalWidth, text: text, describe: describe, stop: make(chan struct{})}
	if Enabled() {
		go l.run()
	}
	return l
}

func terminalWidth() int {
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

func (l *Line) run() {
	began := time.Now()
	for wait := delay; ; wait = interval {
		select {
		case <-l.stop:
			return
		case <-time.After(wait):
		}
		if l.describe != nil {
			l.Set(l.describe())
		}
		l.draw(time.Since(began))
	}
}

// Set changes the text.
func (l *Line) Set(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = text
}

func (l *Line) draw(elapsed time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.text == "" || l.midLine || l.stopped {
		l.erase()
		return
	}
	line := fmt.Sprintf("syncscope: %v %s", elapsed.Truncate(time.Second), sanitize.Line(l.text))
	// The cursor goes back, so that output which bypasses Writer starts at the margin.
	fmt.Fprint(l.terminal, eraseLine+sanitize.Clip(line, max(l.width()-1, 20))+"\r")
	l.drawn = true
}

func (l *Line) erase() {
	if l.drawn {
		fmt.Fprint(l.terminal, eraseLine)
	}
	l.drawn = false
}

// Stop erases the line for good. It may be called again.
func (l *Line) Stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		close(l.stop)
	}
	l.stopped = true
	l.erase()
}

// Writer returns w, made to erase the line before each write.
func (l *Line) Writer(w io.Writer) io.Writer { return erasingWriter{l, w} }

type erasingWriter struct {
	line *Line
	out  io.Writer
}

func (w erasingWriter) Write(p []byte) (int, error) {
	w.line.mu.Lock()
	defer w.line.mu.Unlock()
	if len(p) > 0 {
		w.line.erase()
		w.line.midLine = p[len(p)-1] != '\n'
	}
	return w.out.Write(p)
}
