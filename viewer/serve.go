package viewer

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/syncscope/syncscope/viewer/internal/timeline"
)

// Handler serves the page at its root, and each trace as the page asks for it,
// a window at a time if it is large.
//
// Traces and source are private, so it answers only requests that come from a
// loopback address and name one as their Host. The second check keeps out web
// sites whose names have been pointed at this machine.
func Handler(inputs []Input, options Options) http.Handler {
	s := &server{inputs: slices.Clone(inputs), options: options, summaries: make([]*timeline.Summary, len(inputs))}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.page)
	mux.HandleFunc("GET /trace/{number}", s.trace)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !isLoopback(r.Host) || !isLoopback(r.RemoteAddr) {
			http.Error(w, "the viewer answers on loopback only", http.StatusForbidden)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		mux.ServeHTTP(w, r)
	})
}

func isLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

type server struct {
	inputs  []Input
	options Options

	mu        sync.Mutex // one timeline at a time, which also bounds memory
	summaries []*timeline.Summary
}

func (s *server) page(w http.ResponseWriter, _ *http.Request) {
	x := newIndex(s.inputs, s.options)
	x.Served = true
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = writePage(w, x, nil) // the browser has gone
}

// trace sends the surroundings of the findings, or with ?at=NANOSECONDS of a time.
func (s *server) trace(w http.ResponseWriter, r *http.Request) {
	n, err := strconv.Atoi(r.PathValue("number"))
	if err != nil || n < 0 || n >= len(s.inputs) {
		http.NotFound(w, r)
		return
	}
	timed := r.URL.Query().Has("at")
	at, err := strconv.ParseInt(r.URL.Query().Get("at"), 10, 64)
	if timed && err != nil {
		http.Error(w, "at must be a whole number of nanoseconds", http.StatusBadRequest)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Context().Err() != nil {
		return
	}
	if s.summaries[n] == nil {
		s.summaries[n] = s.inputs[n].summarize()
	}
	summary := s.summaries[n]
	ranges := summary.NearFindings(s.options.maxEvents())
	if timed {
		ranges = summary.Window(time.Duration(at), s.options.maxEvents())
	}
	w.Header().Set("Content-Type", "application/gzip")
	_ = summary.Timeline(ranges).Encode(w, !s.options.NoSource) // the browser has gone
}
