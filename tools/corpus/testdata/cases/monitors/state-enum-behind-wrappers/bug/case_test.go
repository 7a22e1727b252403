package cases

import (
	"errors"
	"sync"
	"testing"
	"time"
)

type phase int

const (
	dialing phase = iota
	online
	failed
)

type link struct {
	cond  *sync.Cond
	phase phase
}

func (l *link) enter() { l.cond.L.Lock() }
func (l *link) leave() { l.cond.L.Unlock() }

func (l *link) await() error {
	l.enter()
	defer l.leave()
	for {
		switch l.phase {
		case online:
			return nil
		case failed:
			return errors.New("no link")
		}
		l.cond.Wait() // want
	}
}

func (l *link) fail() {
	l.enter() // want
	l.phase = failed
	l.leave()
}

func TestFailedDial(t *testing.T) {
	l := &link{cond: sync.NewCond(new(sync.Mutex))}
	go l.await()
	time.Sleep(20 * time.Millisecond)
	l.fail()
	time.Sleep(20 * time.Millisecond)
}
