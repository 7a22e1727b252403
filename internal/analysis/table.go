package analysis

import (
	"iter"

	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/trace"
)

// A Table holds an analyzer's data for each live goroutine, or each live object.
// An entry is dropped once the observers have seen its goroutine or object end.
type Table[K ~uint64, V any] struct{ entries idmap.Map[K, V] }

// PerGoroutine returns a table with an entry for each goroutine that needs one.
func PerGoroutine[V any](p *Pass) *Table[trace.GoID, V] {
	t := new(Table[trace.GoID, V])
	p.onEnd = append(p.onEnd, t.entries.Delete)
	return t
}

// PerObject returns a table with an entry for each object that needs one.
func PerObject[V any](p *Pass) *Table[trace.ObjectID, V] {
	t := new(Table[trace.ObjectID, V])
	p.onFree = append(p.onFree, t.entries.Delete)
	return t
}

// Find returns the entry for id, or nil.
func (t *Table[K, V]) Find(id K) *V { return t.entries.Get(id) }

// Get returns the entry for id, which starts as the zero value.
func (t *Table[K, V]) Get(id K) *V {
	v := t.entries.Get(id)
	if v == nil {
		v = new(V)
		t.entries.Put(id, v)
	}
	return v
}

// Values yields the entries in no particular order.
func (t *Table[K, V]) Values() iter.Seq[*V] { return t.entries.Values() }
