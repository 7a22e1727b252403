// Package vclock implements vector clocks that are cheap with many goroutines.
//
// A plain vector clock has an entry for every goroutine, and every goroutine and
// message has its own copy, so memory grows with the square of the goroutines.
// Here a clock is an immutable tree of entries. Changing one entry copies one
// path, a new goroutine shares its parent's tree, and a join skips the subtrees
// that both sides share, or that it has lately compared.
package vclock

import "sync/atomic"

const (
	width = 8
	// entries bounds a clock at 16 MB. Goroutines whose numbers differ by a
	// multiple of it share an entry. That can only make events look ordered, so it
	// may hide a prediction, but never causes one.
	entries = 1 << 20
)

// A Clock maps goroutine numbers to times. The nil Clock maps all to 0. Clocks that
// share nodes are not safe for concurrent use.
type Clock struct {
	content
	// covers has the ids of the last two nodes that were found to add nothing to this
	// one. Without it, a WaitGroup would compare its whole tree with the same parent's
	// at each child's Done. Pointers would keep every old clock alive.
	id     uint64
	covers [2]uint64
}

var lastID atomic.Uint64

func newNode(c content) *Clock { return &Clock{content: c, id: lastID.Add(1)} }

func (c *Clock) isKnownToCover(other *Clock) bool {
	return c == other || other == nil || c != nil && (c.covers[0] == other.id || c.covers[1] == other.id)
}

type content struct {
	// Nodes are numbered as in a heap. Node n has the entries from n*width on.
	children [width]*Clock
	times    [width]int64
}

// A path has the child to take at each level, as digits below a leading 1.
type path uint32

func pathTo(id uint64) path {
	p := path(1)
	for node := id % entries / width; node > 0; node = (node - 1) / width {
		p = p*width + path((node-1)%width)
	}
	return p
}

// Get returns the time of a goroutine.
func (c *Clock) Get(id uint64) int64 {
	for p := pathTo(id); p > 1 && c != nil; p /= width {
		c = c.children[p%width]
	}
	if c == nil {
		return 0
	}
	return c.times[id%width]
}

// Raise returns c with the time of a goroutine raised to at least t.
func (c *Clock) Raise(id uint64, t int64) *Clock {
	if c.Get(id) >= t {
		return c
	}
	return c.set(pathTo(id), id%width, t)
}

func (c *Clock) set(p path, entry uint64, t int64) *Clock {
	changed := newNode(content{})
	if c != nil {
		changed.content, changed.covers = c.content, c.covers
	}
	if p == 1 {
		changed.times[entry] = t
	} else {
		changed.children[p%width] = changed.children[p%width].set(p/width, entry, t)
	}
	return changed
}

// Join returns the later time of each goroutine. If a or b has them all, it
// returns that clock and allocates nothing.
func Join(a, b *Clock) *Clock {
	switch {
	case a.isKnownToCover(b):
		return a
	case b.isKnownToCover(a):
		return b
	}
	joined := a.content
	for i := range width {
		joined.times[i] = max(a.times[i], b.times[i])
		if a.children[i] != b.children[i] {
			joined.children[i] = Join(a.children[i], b.children[i])
		}
	}
	// Of equal clocks b is kept, so that those who hear from one sender come to share its tree.
	result, other := a, b
	if joined == b.content {
		result, other = b, a
	} else if joined != a.content {
		result = newNode(joined)
	}
	result.covers = [2]uint64{other.id, result.covers[0]}
	return result
}
