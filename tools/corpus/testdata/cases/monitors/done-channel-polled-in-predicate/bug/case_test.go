package cases

import (
	"sync"
	"testing"
	"time"
)

type mailer struct {
	cond   *sync.Cond
	outbox []string
	quit   chan struct{}
}

func (m *mailer) quitting() bool {
	select {
	case <-m.quit:
		return true
	default:
		return false
	}
}

func (m *mailer) collect() []string {
	m.cond.L.Lock()
	defer m.cond.L.Unlock()
	for len(m.outbox) == 0 && !m.quitting() {
		m.cond.Wait() // want
	}
	letters := m.outbox
	m.outbox = nil
	return letters
}

func (m *mailer) post(letter string) {
	m.cond.L.Lock()
	defer m.cond.L.Unlock()
	defer m.cond.Signal()
	m.outbox = append(m.outbox, letter)
}

func (m *mailer) shut() {
	close(m.quit)
	m.cond.Signal() // want
}

func TestShut(t *testing.T) {
	m := &mailer{cond: sync.NewCond(new(sync.Mutex)), quit: make(chan struct{})}
	var wg sync.WaitGroup
	wg.Go(func() {
		for !m.quitting() {
			m.collect()
		}
	})
	defer wg.Wait()
	defer m.shut()
	m.post("a")
	time.Sleep(10 * time.Millisecond)
}
