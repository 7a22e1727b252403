package cases

import "sync"

type flight struct {
	landed  chan struct{}
	result  int
	waiters int
}

type Flights struct {
	mu    sync.Mutex
	byKey map[string]*flight
}

func (fs *Flights) Do(key string, work func() int) int {
	fs.mu.Lock()
	if f, ok := fs.byKey[key]; ok {
		f.waiters++
		fs.mu.Unlock()
		return fs.await(key, f)
	}
	f := &flight{landed: make(chan struct{}), waiters: 1}
	fs.byKey[key] = f
	fs.mu.Unlock()
	go func() {
		f.result = work()
		close(f.landed)
	}()
	return fs.await(key, f)
}

func (fs *Flights) await(key string, f *flight) int {
	<-f.landed
	fs.mu.Lock()
	f.waiters--
	if f.waiters == 0 {
		delete(fs.byKey, key)
	}
	fs.mu.Unlock()
	return f.result
}
