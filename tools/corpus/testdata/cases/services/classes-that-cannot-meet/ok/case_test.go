package cases

import (
	"sync"
	"testing"
)

type registry struct {
	mu      sync.Mutex
	entries []*entry
}

type entry struct {
	mu   sync.Mutex
	seen int
}

func (r *registry) size() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.entries)
}

func (r *registry) touchAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.entries {
		e.mu.Lock()
		e.seen++
		e.mu.Unlock()
	}
}

func (e *entry) look(r *registry) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.seen = r.size()
}

// Nobody else has the entry yet.
func newEntry(r *registry) *entry {
	e := &entry{}
	e.look(r)
	return e
}

func TestTouch(t *testing.T) { (&registry{entries: []*entry{{}}}).touchAll() }
func TestNew(t *testing.T)   { newEntry(new(registry)) }

type sink interface{ put() }

type buffered struct {
	mu   sync.Mutex
	next sink
}

type counted struct {
	mu   sync.Mutex
	next sink
}

func (b *buffered) put() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil {
		b.next.put()
	}
}

func (c *counted) put() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.next.put()
}

func TestLayers(t *testing.T) { (&buffered{next: &counted{next: new(buffered)}}).put() }

func TestTree(t *testing.T) { (&buffered{next: &buffered{next: new(buffered)}}).put() }
