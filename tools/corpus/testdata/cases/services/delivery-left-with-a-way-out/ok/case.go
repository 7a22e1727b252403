package cases

import "sync"

type Feed struct {
	Items   chan string
	sending sync.Mutex
	closing chan struct{}
}

func NewFeed() *Feed { return &Feed{Items: make(chan string), closing: make(chan struct{})} }

func (f *Feed) Post(item string) {
	go func() {
		f.sending.Lock()
		defer f.sending.Unlock()
		select {
		case f.Items <- item:
		case <-f.closing:
		}
	}()
}

func (f *Feed) Close() { close(f.closing) }
