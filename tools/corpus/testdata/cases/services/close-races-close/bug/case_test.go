package cases

import (
	"sync"
	"testing"
	"time"
)

type session struct {
	done chan struct{}
	once sync.Once
}

func (s *session) Close() {
	select {
	case <-s.done:
	default:
		close(s.done) // want
	}
}

func TestBothEndsHangUp(t *testing.T) {
	s := &session{done: make(chan struct{})}
	var ends sync.WaitGroup
	ends.Go(s.Close)
	ends.Go(func() {
		time.Sleep(20 * time.Millisecond)
		s.Close()
	})
	ends.Wait()
}
