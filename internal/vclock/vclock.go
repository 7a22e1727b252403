// Package vclock implements vector clocks that are cheap with many goroutines.
//
// A plain vector clock has an entry for every goroutine, and every goroutine and
// message has its own copy, so memory grows with the square of the goroutines.
// Here a clock is an immutable tree of entries. Changing one entry copies one
// path, a new goroutine shares its parent's tree, and a join skips the subtrees
// that both sides share, or that it has lately compared.
//
// Most messages pass among a few goroutines, so a clock keeps its latest few
// entries outside the tree. Changing one of those copies no path.
package vclock

// entries bounds a clock at 16 MB. Goroutines whose numbers differ by a multiple of
// it share an entry. That can only make events look ordered, so it may hide a
// prediction, but never causes one.
const entries = 1 << 20

// recent is how many entries are outside the tree: as many as fit in a cache line.
const recent = 4

// A Clock maps goroutine numbers to times. The nil Clock maps all to 0. Clocks that
// share nodes are not safe for concurrent use.
type Clock struct {
	tree *node
	// A goroutine's time is the later of the tree's and of the one here, if it has one.
	// The latest comes first.
	ids   [recent]uint32
	times [recent]int64
}

// Get returns the time of a goroutine.
func (c *Clock) Get(goroutine uint64) int64 {
	if c == nil {
		return 0
	}
	id := uint32(goroutine % entries)
	t := c.tree.get(id)
	for i := range recent {
		if c.ids[i] == id {
			t = max(t, c.times[i])
		}
	}
	return t
}

// Raise returns c with the time of a goroutine raised to at least t.
func (c *Clock) Raise(goroutine uint64, t int64) *Clock {
	var raised Clock
	if c != nil {
		raised = *c
	}
	if !raised.raise(uint32(goroutine%entries), t) {
		return c
	}
	return new(raised)
}

// raise changes a clock that nobody has seen yet, and reports whether there was any need to.
func (c *Clock) raise(id uint32, t int64) bool {
	at := 0
	for at < recent && c.ids[at] != id {
		at++
	}
	switch {
	case at < recent && c.times[at] >= t, at == recent && c.tree.get(id) >= t:
		return false
	case at == recent && t <= c.times[recent-1]:
		c.tree = c.tree.raise(id, t)
		return true
	case at == recent:
		at--
		c.tree = c.tree.raise(c.ids[at], c.times[at])
	}
	for ; at > 0 && c.times[at-1] < t; at-- {
		c.ids[at], c.times[at] = c.ids[at-1], c.times[at-1]
	}
	c.ids[at], c.times[at] = id, t
	return true
}

// Join returns the later time of each goroutine. If a or b has them all, it
// mostly returns that clock and allocates nothing.
func Join(a, b *Clock) *Clock {
	switch {
	case a == b || b == nil:
		return a
	case a == nil:
		return b
	case a.times[0] < b.times[0]:
		a, b = b, a
	}
	joined := *a
	joined.tree = joinTrees(a.tree, b.tree)
	for i := range recent {
		joined.raise(b.ids[i], b.times[i])
	}
	switch joined {
	case *a:
		return a
	case *b:
		return b
	}
	return new(joined)
}
