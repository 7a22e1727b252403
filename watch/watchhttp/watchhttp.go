// Package watchhttp serves what a running service's goroutines wait for, beside
// net/http/pprof. Importing it mounts nothing:
//
//	mux.Handle("/debug/syncscope/", watchhttp.Handler())
//
// The pages show the program's function names and file paths, and making one takes
// CPU time. Guard the handler as you would /debug/pprof: serve it on a private
// address, or behind authentication. It checks no credentials itself.
//
// It shows the process's recording, which [watch.Start] or [trace.StartFlight]
// begins. It never stops the world, and makes one page at a time.
package watchhttp

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"path"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/live"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

// Handler returns a handler for a folder of any name. Its pages are
//
//   - waits: who waits on whom now;
//   - contention: the table of syncscope stats, for the latest events;
//   - timeline: the viewer, on those events;
//   - trace: those events, as a file for syncscope analyze and view.
func Handler() http.Handler { return &handler{turn: make(chan struct{}, 1)} }

type handler struct {
	// turn bounds the CPU time and the memory that requests can take.
	turn chan struct{}
}

const (
	plainText = "text/plain; charset=utf-8"
	html      = "text/html; charset=utf-8"
)

var pages = map[string]struct {
	contentType string
	write       func(io.Writer) error
}{
	"waits":      {plainText, writeWaits},
	"contention": {plainText, ofSnapshot(writeContention)},
	"timeline":   {html, ofSnapshot(writeTimeline)},
	"trace":      {"application/octet-stream", ofSnapshot(writeTrace)},
}

const index = `<!doctype html>
<meta charset="utf-8">
<title>syncscope</title>
<h1>syncscope</h1>
<ul>
<li><a href="waits">waits</a>: who waits on whom now
<li><a href="contention">contention</a>: the time spent waiting for each lock and channel, in the latest events
<li><a href="timeline">timeline</a>: those events, drawn
<li><a href="trace">trace</a>: those events, as a file for <code>syncscope analyze</code> and <code>syncscope view</code>
</ul>
`

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	name := path.Base(r.URL.Path)
	page, known := pages[name]
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "only GET and HEAD are allowed", http.StatusMethodNotAllowed)
		return
	case r.URL.Path == "" || strings.HasSuffix(r.URL.Path, "/"):
		w.Header().Set("Content-Type", html)
		_, _ = io.WriteString(w, index) // the client has gone
		return
	case !known:
		http.Error(w, "the pages are waits, contention, timeline and trace", http.StatusNotFound)
		return
	case !live.CanRecord():
		http.Error(w, live.NothingRecorded, http.StatusServiceUnavailable)
		return
	}
	body, err := h.render(r, page.write)
	switch {
	case errors.Is(err, trace.ErrNotRecording):
		http.Error(w, "the process is not being recorded: call watch.Start or trace.StartFlight first", http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	default:
		if w.Header().Set("Content-Type", page.contentType); name == "trace" {
			w.Header().Set("Content-Disposition", `attachment; filename="service`+trace.Ext+`"`)
		}
		_, _ = w.Write(body) // the client has gone
	}
}

// render makes a page in memory, so that a slow client keeps nobody from their turn.
// It is muted, or the recording would fill with the work of showing it.
func (h *handler) render(r *http.Request, write func(io.Writer) error) ([]byte, error) {
	recorder.Mute()
	defer recorder.Unmute()
	h.turn <- struct{}{}
	defer func() { <-h.turn }()
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	var body bytes.Buffer
	err := write(&body)
	return body.Bytes(), err
}

func ofSnapshot(write func(io.Writer, *trace.Trace) error) func(io.Writer) error {
	return func(w io.Writer) error {
		t, err := trace.Snapshot()
		if err != nil {
			return err
		}
		return write(w, t)
	}
}

func writeWaits(w io.Writer) error {
	text, err := live.Waits()
	if err == nil {
		_, err = w.Write(text)
	}
	return err
}

func writeContention(w io.Writer, t *trace.Trace) error {
	table, err := stats.Of(t)
	if err != nil {
		return err
	}
	return table.WriteText(w)
}

func writeTimeline(w io.Writer, t *trace.Trace) error {
	result, err := detect.Analyze(t, detect.Options{})
	if err != nil {
		return err
	}
	r := report.Report{Findings: result.Findings}
	new(report.Policy).Apply(&r)
	// Whoever may see function names has not thereby been given the source.
	return viewer.Write(w, []viewer.Input{{Name: "service", Trace: t, Findings: r.Findings}}, viewer.Options{NoSource: true})
}

// writeTrace stores the source's names in the trace, for a machine that lacks the source.
func writeTrace(w io.Writer, t *trace.Trace) error {
	if result, err := detect.Analyze(t, detect.Options{}); err == nil {
		t.Info.Names = result.Names
	}
	_, err := t.WriteTo(w)
	return err
}
