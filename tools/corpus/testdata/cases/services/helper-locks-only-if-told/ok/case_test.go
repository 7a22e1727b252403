package cases

import (
	"sync"
	"testing"
	"time"
)

type spool struct {
	mu      sync.Mutex
	written *sync.Cond
	length  int
	broken  bool
}

func (s *spool) isBroken(locked bool) bool {
	if !locked {
		s.mu.Lock()
		defer s.mu.Unlock()
	}
	return s.broken
}

func (s *spool) Write() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.length++
	s.written.Broadcast()
}

func (s *spool) Drain() int {
	if s.written == nil {
		return 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.isBroken(true) {
		if s.length > 0 {
			return s.length
		}
		s.written.Wait()
	}
	return 0
}

func TestDrainWaitsForAWrite(t *testing.T) {
	s := new(spool)
	s.written = sync.NewCond(&s.mu)
	go func() {
		time.Sleep(20 * time.Millisecond)
		s.Write()
	}()
	if got := s.Drain(); got != 1 || s.isBroken(false) {
		t.Fatal(got)
	}
}
