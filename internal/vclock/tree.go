package vclock

import "sync/atomic"

const width = 8

// A node is the root of an immutable tree of entries. The nil node has only zeros.
type node struct {
	content
	// covers has the ids of the last two nodes that were found to add nothing to this
	// one. Without it, a WaitGroup would compare its whole tree with the same parent's
	// at each child's Done. Pointers would keep every old clock alive.
	id     uint64
	covers [2]uint64
}

var lastID atomic.Uint64

func newNode(c content) *node { return &node{content: c, id: lastID.Add(1)} }

func (n *node) isKnownToCover(other *node) bool {
	return n == other || other == nil || n != nil && (n.covers[0] == other.id || n.covers[1] == other.id)
}

type content struct {
	// Nodes are numbered as in a heap. Node n has the entries from n*width on.
	children [width]*node
	times    [width]int64
}

// A path has the child to take at each level, as digits below a leading 1.
type path uint32

func pathTo(id uint32) path {
	p := path(1)
	for at := id / width; at > 0; at = (at - 1) / width {
		p = p*width + path((at-1)%width)
	}
	return p
}

func (n *node) get(id uint32) int64 {
	for p := pathTo(id); p > 1 && n != nil; p /= width {
		n = n.children[p%width]
	}
	if n == nil {
		return 0
	}
	return n.times[id%width]
}

func (n *node) raise(id uint32, t int64) *node {
	if n.get(id) >= t {
		return n
	}
	return n.set(pathTo(id), id%width, t)
}

func (n *node) set(p path, entry uint32, t int64) *node {
	changed := newNode(content{})
	if n != nil {
		changed.content, changed.covers = n.content, n.covers
	}
	if p == 1 {
		changed.times[entry] = t
	} else {
		changed.children[p%width] = changed.children[p%width].set(p/width, entry, t)
	}
	return changed
}

// joinTrees returns the later time of each goroutine. If a or b has them all, it
// returns that tree and allocates nothing.
func joinTrees(a, b *node) *node {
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
			joined.children[i] = joinTrees(a.children[i], b.children[i])
		}
	}
	// Of equal trees b is kept, so that those who hear from one sender come to share its nodes.
	result, other := a, b
	if joined == b.content {
		result, other = b, a
	} else if joined != a.content {
		result = newNode(joined)
	}
	result.covers = [2]uint64{other.id, result.covers[0]}
	return result
}
