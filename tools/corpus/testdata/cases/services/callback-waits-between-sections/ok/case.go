package cases

import "sync"

type load struct {
	done  sync.WaitGroup
	value string
}

type Loader struct {
	mu      sync.Mutex
	running map[string]*load
}

func (l *Loader) Get(key string, fetch func() string) string {
	l.mu.Lock()
	if other, ok := l.running[key]; ok {
		l.mu.Unlock()
		other.done.Wait()
		return other.value
	}
	own := new(load)
	own.done.Add(1)
	l.running[key] = own
	l.mu.Unlock()

	own.value = fetch()
	own.done.Done()

	l.mu.Lock()
	delete(l.running, key)
	l.mu.Unlock()
	return own.value
}
