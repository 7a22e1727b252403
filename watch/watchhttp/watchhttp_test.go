package watchhttp_test

import (
	"bytes"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/watch"
	"github.com/syncscope/syncscope/watch/watchhttp"
)

func ExampleHandler() {
	w, err := watch.Start(watch.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer w.Stop()

	debug := http.NewServeMux()
	debug.Handle("/debug/syncscope/", watchhttp.Handler())
	log.Print(http.ListenAndServe("localhost:6060", debug))
}

func request(method, page string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	watchhttp.Handler().ServeHTTP(w, httptest.NewRequest(method, "/debug/syncscope/"+page, nil))
	return w
}

type ledger struct{ mu synch.Mutex }

func (l *ledger) post() {
	l.mu.Lock()
	defer l.mu.Unlock()
}

func TestPages(t *testing.T) {
	for name, start := range map[string]func() (stop func(), err error){
		"watcher": func() (func(), error) {
			w, err := watch.Start(watch.Options{Log: io.Discard})
			return w.Stop, err
		},
		"flight recording": func() (func(), error) {
			r, err := trace.StartFlight(0)
			return func() { _ = r.Stop() }, err
		},
	} {
		t.Run(name, func(t *testing.T) {
			stop, err := start()
			if err != nil {
				t.Fatal(err)
			}
			defer stop()
			l := new(ledger)
			l.mu.Lock()
			defer l.mu.Unlock()
			for range 3 {
				go l.post()
			}
			waits := ""
			for ; !strings.Contains(waits, "(and 2 more)"); runtime.Gosched() {
				waits = request("GET", "waits").Body.String()
			}
			want := `^goroutine \d+ wants ledger.mu in watchhttp_test.\(\*ledger\).post \(watchhttp_test.go:\d+\), for .*\n    held by goroutine \d+, which took it in .*TestPages`
			if !regexp.MustCompile(want).MatchString(waits) {
				t.Errorf("waits:\n%s", waits)
			}
			if table := request("GET", "contention").Body.String(); !strings.Contains(table, "ledger.mu") {
				t.Errorf("contention:\n%s", table)
			}
			if page := request("GET", "timeline"); page.Code != http.StatusOK || !strings.HasPrefix(page.Header().Get("Content-Type"), "text/html") {
				t.Errorf("timeline: %d %v", page.Code, page.Header())
			}
			data := request("GET", "trace").Body.Bytes()
			if _, err := trace.Parse(bytes.NewReader(data), int64(len(data))); err != nil {
				t.Errorf("trace: %v", err)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		method, page string
		status       int
		says         string
	}{
		{"GET", "", http.StatusOK, `href="waits"`},
		{"GET", "waits", http.StatusServiceUnavailable, "call watch.Start"},
		{"GET", "trace", http.StatusServiceUnavailable, "call watch.Start"},
		{"GET", "heap", http.StatusNotFound, "the pages are"},
		{"POST", "waits", http.StatusMethodNotAllowed, "only GET"},
	} {
		if w := request(c.method, c.page); w.Code != c.status || !strings.Contains(w.Body.String(), c.says) {
			t.Errorf("%s %s: %d %s", c.method, c.page, w.Code, w.Body)
		}
	}
}

func TestImportingMountsNothing(t *testing.T) {
	if _, pattern := http.DefaultServeMux.Handler(httptest.NewRequest("GET", "/debug/syncscope/", nil)); pattern != "" {
		t.Errorf("%s is mounted", pattern)
	}
}
