// Package idmap is a map for the numbers of goroutines and objects, which are
// looked up for every event. They are handed out in order, and mostly they or
// their neighbours were looked up a moment ago.
package idmap

import "iter"

const (
	pageSize  = 16
	cacheSize = 1024
)

// A Map keeps consecutive keys in pages, with a direct-mapped cache before a Go
// map of the pages. The zero value is empty.
type Map[K ~uint64, V any] struct {
	cache [cacheSize]*page[K, V]
	pages map[K]*page[K, V]
	count int
}

type page[K ~uint64, V any] struct {
	number K
	count  int
	values [pageSize]*V
}

// Get returns the value for key, or nil.
func (m *Map[K, V]) Get(key K) *V {
	if p := m.cache[key/pageSize%cacheSize]; p != nil && p.number == key/pageSize {
		return p.values[key%pageSize]
	}
	return m.fetch(key)
}

func (m *Map[K, V]) fetch(key K) *V {
	p := m.pages[key/pageSize]
	if p == nil {
		return nil
	}
	m.cache[key/pageSize%cacheSize] = p
	return p.values[key%pageSize]
}

// page returns the page that key belongs in, or nil.
func (m *Map[K, V]) page(key K) *page[K, V] {
	if p := m.cache[key/pageSize%cacheSize]; p != nil && p.number == key/pageSize {
		return p
	}
	return m.pages[key/pageSize]
}

// Put sets the value for key. It must not be nil.
func (m *Map[K, V]) Put(key K, value *V) {
	p := m.page(key)
	if p == nil {
		if m.pages == nil {
			m.pages = map[K]*page[K, V]{}
		}
		p = &page[K, V]{number: key / pageSize}
		m.pages[p.number] = p
	}
	if p.values[key%pageSize] == nil {
		p.count++
		m.count++
	}
	m.cache[p.number%cacheSize], p.values[key%pageSize] = p, value
}

// Delete removes key.
func (m *Map[K, V]) Delete(key K) {
	p := m.page(key)
	if p == nil || p.values[key%pageSize] == nil {
		return
	}
	p.values[key%pageSize] = nil
	m.count--
	if p.count--; p.count == 0 {
		delete(m.pages, p.number)
		m.cache[p.number%cacheSize] = nil
	}
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return m.count }

// Values yields the values in no particular order.
func (m *Map[K, V]) Values() iter.Seq[*V] {
	return func(yield func(*V) bool) {
		for _, p := range m.pages {
			for i := range p.values {
				if v := p.values[i]; v != nil && !yield(v) {
					return
				}
			}
		}
	}
}
