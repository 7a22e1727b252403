package cases

import (
	"context"
	"net"
	"testing"
)

func TestPollerStarts(t *testing.T) {
	p := NewPoller()
	go func() { p.Run() }()
}

func TestSessionOpens(t *testing.T) {
	near, _ := net.Pipe()
	if Open(near) == nil {
		t.Fatal("no session")
	}
}

func TestFirst(t *testing.T) {
	if first := First(Emit(1, 2, 3)); first != 1 {
		t.Fatal(first)
	}
}

func TestBatchStarts(t *testing.T) {
	Batch(context.Background(), make(chan int))
}

func TestRestart(t *testing.T) {
	p := &Prefetcher{free: make(chan []byte, 1)}
	p.Start()
	p.Stop()
	p.Start()
}

func TestJobRuns(t *testing.T) {
	steps := make(chan int)
	Supervise(func() { steps <- 1; steps <- 2 }, func() {})
	<-steps
}
