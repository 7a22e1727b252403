package watch_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/watch"
)

type cache struct{ mu synch.Mutex }

func (c *cache) refresh() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.size()
}

func (c *cache) size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return 0
}

func Example() {
	found := make(chan watch.Deadlock, 1)
	w, err := watch.Start(watch.Options{Log: io.Discard, OnDeadlock: func(d watch.Deadlock) { found <- d }})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer w.Stop()

	go new(cache).refresh()
	fmt.Println((<-found).Finding.Message)
	// Output: cache.mu is locked again by the goroutine that holds it
}

// deadlockIn returns what a watcher says of a deadlock that happens after meddle.
func deadlockIn(t *testing.T, dir string, meddle func()) watch.Deadlock {
	var log strings.Builder
	found := make(chan watch.Deadlock, 1)
	w, err := watch.Start(watch.Options{Dir: dir, Log: &log, Interval: time.Millisecond, OnDeadlock: func(d watch.Deadlock) { found <- d }})
	if err != nil {
		t.Fatal(err)
	}
	meddle()
	go new(cache).refresh()
	d := <-found
	w.Stop()
	w.Stop()
	if log.String() != d.Report || !strings.Contains(d.Report, "deadlock: cache.mu") {
		t.Errorf("the log is\n%s\nand the report\n%s", &log, d.Report)
	}
	return d
}

func TestSavedTraceShowsTheDeadlock(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	d := deadlockIn(t, dir, func() { _ = os.Remove(dir) })
	saved, err := trace.Open(d.Finding.Trace)
	if err != nil {
		t.Fatal(err)
	}
	defer saved.Close()
	result, err := detect.Analyze(saved, detect.Options{})
	if err != nil || len(result.Findings) != 1 || result.Findings[0].ID != d.Finding.ID {
		t.Errorf("%+v, %v; want finding %s", result, err, d.Finding.ID)
	}
	if _, err := trace.Snapshot(); !errors.Is(err, trace.ErrNotRecording) {
		t.Error("the recording outlived its watcher")
	}
}

func TestReportSurvivesAFolderThatCannotBeWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "traces")
	d := deadlockIn(t, dir, func() {
		if err := errors.Join(os.Remove(dir), os.WriteFile(dir, nil, 0o666)); err != nil {
			t.Fatal(err)
		}
	})
	if d.Finding.Trace != "" || !strings.Contains(d.Report, "the trace was not saved") {
		t.Error(d.Report)
	}
	if _, err := watch.Start(watch.Options{Dir: dir}); err == nil {
		t.Error("Start took a file for a folder")
	}
}

func TestWatchersShareARecording(t *testing.T) {
	first, err := watch.Start(watch.Options{Log: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	deadlockIn(t, "", first.Stop)
}
