package cases

import (
	"errors"
	"sync"
)

type stop struct{}

type actor struct {
	mu      sync.Mutex
	serving bool
	control chan any
}

func (a *actor) Serve() error {
	a.mu.Lock()
	if a.serving {
		a.mu.Unlock()
		return errors.New("already serving")
	}
	a.serving = true
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		a.serving = false
		a.mu.Unlock()
	}()
	for {
		select {
		case m := <-a.control:
			switch m.(type) {
			case stop:
				return nil
			}
		}
	}
}

func (a *actor) Tell(m any) { a.control <- m }
