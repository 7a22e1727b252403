package cases

import (
	"context"
	"errors"
	"io"
	"net"
	"time"
)

type Poller struct {
	Errors chan error
}

func NewPoller() *Poller { return &Poller{Errors: make(chan error)} }

func (p *Poller) Run() {
	for {
		p.Errors <- errors.New("nothing to poll")
	}
}

type Session struct{ conn net.Conn }

func Open(conn net.Conn) *Session {
	go io.Copy(io.Discard, conn)
	go func() { conn.Write([]byte("hello")) }()
	return &Session{conn}
}

func (s *Session) Close() error { return s.conn.Close() }

func Emit(items ...int) <-chan int {
	out := make(chan int)
	go func() {
		defer close(out)
		for _, item := range items {
			out <- item
		}
	}()
	return out
}

func First(items <-chan int) int { return <-items }

// Batch starts a reader and a batcher. The second ends when the first does.
func Batch(ctx context.Context, in chan int) {
	read, hurry := make(chan int), make(chan bool)
	go func() {
		defer close(read)
		for {
			select {
			case item := <-in:
				read <- item
			case <-ctx.Done():
				return
			}
		}
	}()
	go func() {
		var due <-chan time.Time
		for {
			select {
			case _, ok := <-read:
				if !ok {
					return
				}
				due = time.After(time.Millisecond)
			case <-hurry:
			case <-due:
				due = nil
			}
		}
	}()
}

// A Prefetcher works ahead while it has a free buffer.
type Prefetcher struct {
	free chan []byte
	quit chan struct{}
}

func (p *Prefetcher) Start() {
	quit := make(chan struct{})
	p.quit = quit
	go func() {
		for {
			select {
			case <-p.free:
			case <-quit:
				return
			}
		}
	}()
}

func (p *Prefetcher) Stop() {
	close(p.quit)
	p.free <- nil
}

// Supervise runs job, and then cleans up.
func Supervise(job, cleanUp func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		job()
	}()
	go func() {
		<-done
		cleanUp()
	}()
}
