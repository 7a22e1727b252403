// Package idmap is a map for the numbers of goroutines and objects, which are
// looked up for every event and mostly were looked up a moment ago.
package idmap

import (
	"iter"
	"maps"
)

const cacheSize = 1024

// A Map has a small direct-mapped cache before a Go map. The zero value is empty.
type Map[K ~uint64, V any] struct {
	cache [cacheSize]struct {
		key   K
		value *V
	}
	all map[K]*V
}

// Get returns the value for key, or nil.
func (m *Map[K, V]) Get(key K) *V {
	slot := &m.cache[key%cacheSize]
	if slot.key != key || slot.value == nil {
		slot.key, slot.value = key, m.all[key]
	}
	return slot.value
}

// Put sets the value for key.
func (m *Map[K, V]) Put(key K, value *V) {
	if m.all == nil {
		m.all = map[K]*V{}
	}
	m.all[key] = value
	slot := &m.cache[key%cacheSize]
	slot.key, slot.value = key, value
}

// Delete removes key.
func (m *Map[K, V]) Delete(key K) {
	delete(m.all, key)
	m.cache[key%cacheSize].value = nil
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return len(m.all) }

// Values yields the values in no particular order.
func (m *Map[K, V]) Values() iter.Seq[*V] { return maps.Values(m.all) }
