package cases

import (
	"sync"
	"testing"
)

type ring struct {
	mu      sync.RWMutex
	members []string
}

func (r *ring) Add(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.members = append(r.members, name)
}

func (r *ring) Len() int {
	r.mu.RLock() // want
	defer r.mu.RUnlock()
	return len(r.members)
}

func (r *ring) Last() string {
	r.mu.RLock() // want
	defer r.mu.RUnlock()
	return r.members[r.Len()-1]
}

func TestAdd(t *testing.T) {
	r := new(ring)
	if r.Add("a"); r.Len() != 1 {
		t.Fatal("not added")
	}
}

func TestLast(t *testing.T) {
	if r := (&ring{members: []string{"a", "b"}}); r.Last() != "b" {
		t.Fatal("wrong member")
	}
}
