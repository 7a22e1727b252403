package cases

import (
	"errors"
	"io"
	"net"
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
