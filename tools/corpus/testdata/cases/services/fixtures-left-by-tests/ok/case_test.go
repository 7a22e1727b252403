package cases

import (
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
