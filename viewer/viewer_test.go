package viewer

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// selfLock returns a trace of a goroutine that waits for a lock which it holds.
func selfLock(name string, at trace.Frame) Input {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, name)
	b.Main.In(at).Lock(mu).Block(mu)
	f := detect.Finding{ID: "5e1f", Kind: detect.Deadlock, Evidence: detect.Observed, Message: name + " is locked twice"}
	for i, role := range []string{"holds", "wants"} {
		f.Sites = append(f.Sites, detect.Site{Role: role, Goroutine: 1, File: at.File, Line: at.Line, Object: name, ObjectID: mu.ID, Event: int64(2 + i)})
	}
	return Input{Trace: b.Trace(), Findings: []detect.Finding{f}}
}

var embeddedTrace = regexp.MustCompile(`octet-stream">([^<]*)<`)

// written returns a page, and its traces unpacked.
func written(t *testing.T, options Options, inputs ...Input) (page string, traces []string) {
	t.Helper()
	var out bytes.Buffer
	if err := Write(&out, inputs, options); err != nil {
		t.Fatal(err)
	}
	for _, match := range embeddedTrace.FindAllStringSubmatch(out.String(), -1) {
		r, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(match[1])))
		if err != nil {
			t.Fatal(err)
		}
		data, err := io.ReadAll(r)
		if err != nil {
			t.Fatal(err)
		}
		traces = append(traces, string(data))
	}
	return out.String(), traces
}

func TestNoSource(t *testing.T) {
	_, file, line, _ := runtime.Caller(0) // a telltale comment
	in := selfLock("mu", trace.Frame{Function: "viewer.TestNoSource", File: file, Line: line})
	for _, noSource := range []bool{false, true} {
		_, traces := written(t, Options{NoSource: noSource}, in)
		if strings.Contains(traces[0], "a telltale comment") == noSource {
			t.Errorf("with NoSource %v, the page holds:\n%q", noSource, traces[0])
		}
	}
}

func TestNamesCannotEndAScript(t *testing.T) {
	page, _ := written(t, Options{Finding: "</script><p>"}, selfLock("</script><p>", trace.Frame{}))
	if strings.Contains(page, "</script><p>") {
		t.Error("a name is in the page as markup")
	}
}

func TestTracesShareThePage(t *testing.T) {
	sized := func(events int, findings ...detect.Finding) Input {
		b := tracetest.New()
		for len(b.Events) < events {
			b.Main.Go("g")
		}
		return Input{Trace: b.Trace(), Findings: findings}
	}
	_, traces := written(t, Options{MaxEvents: 911}, sized(5001), sized(11), sized(5001, detect.Finding{}))
	for i, want := range []string{`"kept":100,`, `"kept":11,`, `"kept":800,`} {
		if !strings.Contains(traces[i], want) {
			t.Errorf("trace %d lacks %s: %.60q", i, want, traces[i])
		}
	}
}

func TestHandler(t *testing.T) {
	handler := Handler([]Input{selfLock("mu", trace.Frame{})}, Options{})
	for _, test := range []struct {
		host, from, path string
		want             int
	}{
		{"127.0.0.1:8000", "127.0.0.1:1", "/", http.StatusOK},
		{"localhost", "127.0.0.1:1", "/trace/0", http.StatusOK},
		{"[::1]:8000", "[::1]:1", "/trace/0?at=-5", http.StatusOK},
		{"example.com:8000", "127.0.0.1:1", "/", http.StatusForbidden},
		{"127.0.0.1.example.com", "127.0.0.1:1", "/trace/0", http.StatusForbidden},
		{"localhost", "192.0.2.1:1", "/", http.StatusForbidden},
		{"localhost", "127.0.0.1:1", "/trace/1", http.StatusNotFound},
		{"localhost", "127.0.0.1:1", "/trace/0?at=soon", http.StatusBadRequest},
	} {
		request, response := httptest.NewRequest(http.MethodGet, test.path, nil), httptest.NewRecorder()
		request.Host, request.RemoteAddr = test.host, test.from
		if handler.ServeHTTP(response, request); response.Code != test.want {
			t.Errorf("%+v: got status %d", test, response.Code)
		}
	}
}

func TestWriteText(t *testing.T) {
	var out strings.Builder
	if err := WriteText(&out, selfLock("\x1b[2Jmu", trace.Frame{Function: "main.main", File: "/src/main.go", Line: 7}), 50); err != nil {
		t.Fatal(err)
	}
	const want = `deadlock: \x1b[2Jmu is locked twice (observed, 5e1f)

  goroutine 1  main
    \x1b[2Jmu       1━━━━━━━━━━2┄┄┄┄┄┄┄┄┄┄┄┄┄┄┄▶

  ━━ holds   ┄┄ waits   • acts   ▶ to the end of the trace   (steps are evenly spaced)

   1.       +0s  goroutine 1 holds \x1b[2Jmu  main.go:7
   2.      +1µs  goroutine 1 wants \x1b[2Jmu  main.go:7

`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestWriteTextTellsInstancesApart(t *testing.T) {
	f := detect.Finding{Sites: []detect.Site{{Role: "holds", Object: "mu", ObjectID: 7}, {Role: "wants", Object: "mu", ObjectID: 3}}}
	var out strings.Builder
	if err := WriteText(&out, Input{Findings: []detect.Finding{f}}, 0); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); !strings.Contains(got, "holds mu #1") || !strings.Contains(got, "wants mu #2") {
		t.Errorf("the two objects are not numbered:\n%s", got)
	}
}

func TestWriteTextOfADump(t *testing.T) {
	f := detect.Finding{ID: "d0", Kind: detect.Leak, Message: "mu was left held", Sites: []detect.Site{
		{Role: "took", Object: "mu", Status: detect.StatusHolding},
		{Role: "holds", Goroutine: 8, Object: "db", Status: detect.StatusHolding},
		{Role: "wants", Goroutine: 8, Object: "mu", Status: detect.StatusBlocked},
	}}
	var out strings.Builder
	if err := WriteText(&out, Input{Findings: []detect.Finding{f}, Groups: []Group{{Count: 1}}}, 30); err != nil {
		t.Fatal(err)
	}
	const want = `leak: mu was left held (d0)

  another goroutine
    mu    1━━━━━━━━━━━━━━━━▶
  goroutine 8
    db         2━━━━━━━━━━━▶
    mu              3┄┄┄┄┄┄▶

  ━━ holds   ┄┄ waits   • acts   ▶ to the end of the trace   (steps are evenly spaced)

   1. another goroutine took mu
   2. goroutine 8 holds db
   3. goroutine 8 wants mu

`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
