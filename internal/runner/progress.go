package runner

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/syncscope/syncscope/internal/progress"
)

// Each watcher keeps a file with what it is doing, since the go command holds
// its output back. The first process shows one of them.

func (j *job) progressFile() string { return j.path(strconv.Itoa(os.Getpid()) + progressExt) }

// progress says what this watcher is doing. An empty text leaves the terminal
// to the user's program.
func (j *job) progress(format string, args ...any) {
	if j.Terminal {
		_ = writeWhole(j.progressFile(), fmt.Appendf(nil, format, args...))
	}
}

// leaveTerminal takes the progress line away before the user's program prints.
func (w *watcher) leaveTerminal() {
	w.job.progress("")
	fmt.Fprint(os.Stderr, progress.Cleared(""))
}

func (j *job) endProgress() { _ = os.Remove(j.progressFile()) }

// activity returns the progress of one watcher, or else that of the go command.
func (d *Driver) activity() string {
	entries, _ := os.ReadDir(d.job.Dir)
	var texts []string
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != progressExt {
			continue
		}
		if text, err := os.ReadFile(d.job.path(entry.Name())); err == nil {
			texts = append(texts, string(text))
		}
	}
	switch {
	case len(texts) > 1:
		return fmt.Sprintf("%s (and %d more)", texts[0], len(texts)-1)
	case len(texts) == 1:
		return texts[0]
	case d.root.Fresh:
		return "building an instrumented standard library, which later runs reuse"
	}
	return "building"
}

// announce shows the user a text while the binary still runs.
func (w *watcher) announce(text string) {
	switch {
	case !w.job.Testing:
		fmt.Fprint(os.Stderr, text)
	case w.framed():
		fmt.Fprint(w.stdout, text) // whoever reads the JSON takes standard error for a failure
	default:
		_ = writeWhole(w.job.path(fmt.Sprintf("%d-%d%s", time.Now().UnixNano(), os.Getpid(), announceExt)), []byte(text))
	}
}

// showAnnouncements prints what the watchers have announced since the last time.
func (d *Driver) showAnnouncements() {
	entries, _ := os.ReadDir(d.job.Dir)
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != announceExt {
			continue
		}
		path := d.job.path(entry.Name())
		if text, err := os.ReadFile(path); err == nil && os.Remove(path) == nil {
			fmt.Fprint(os.Stderr, progress.Cleared(string(text)))
		}
	}
}
