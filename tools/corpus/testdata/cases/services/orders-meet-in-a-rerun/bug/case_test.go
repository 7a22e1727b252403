package cases

import (
	"sync"
	"testing"
	"time"
)

type hub struct {
	mu    sync.Mutex
	lines map[*line]bool
}

type line struct {
	mu     sync.Mutex
	hub    *hub
	closed bool
}

func (h *hub) Open() *line {
	h.mu.Lock()
	defer h.mu.Unlock()
	l := &line{hub: h}
	h.lines[l] = true
	return l
}

func (h *hub) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for l := range h.lines {
		l.mu.Lock() // want
		l.closed = true
		l.mu.Unlock()
	}
}

func (l *line) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.hub.mu.Lock() // want
	delete(l.hub.lines, l)
	l.hub.mu.Unlock()
}

func TestHubClosesWhatIsLeft(t *testing.T) {
	h := &hub{lines: map[*line]bool{}}
	first, second := h.Open(), h.Open()
	var closing sync.WaitGroup
	closing.Go(first.Close)
	time.Sleep(50 * time.Millisecond)
	h.Close()
	closing.Wait()
	if !first.closed || !second.closed {
		t.Error("a line is open")
	}
}
