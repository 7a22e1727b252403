package deadlock

import (
	"slices"
	"weak"

	"github.com/petermattis/goid"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/trace"
)

// tried notes the outcome of a try. It cannot wait, so it is never reported. But
// as in go-deadlock, it sets the order of locks that have none yet.
func tried(id *identity, m mode, ok bool) bool {
	if !ok || !checking() {
		return ok
	}
	got := hold{id, here(), trace.GoID(goid.Get()), m}
	var room [4]hold
	s := shardOf(got.g)
	s.lock()
	nest := append(s.appendHolds(room[:0], got.g), got)
	s.holds = append(s.holds, got)
	s.unlock()
	if len(nest) > 1 && !Opts.DisableLockOrderDetection && !seenLately(nest) {
		recorder.Mute()
		defer recorder.Unmute()
		if graph.contradicts(nest) {
			// It backs off from the usual order, which is what a try is for.
			rememberLately(newChain(nest))
		} else {
			graph.learn(nest, Opts.MaxMapSize)
		}
	}
	return true
}

// contradicts reports whether the last lock of nest is, or leads to, one of the others.
func (g *lockGraph) contradicts(nest []hold) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	held, last := nest[:len(nest)-1], nest[len(nest)-1]
	start := g.nodes[weak.Make(last.lock)]
	reached := map[*node]bool{start: true}
	for todo := []*node{start}; start != nil && len(todo) > 0; todo = todo[1:] {
		for _, c := range todo[0].holding {
			if next := c.wants(); !reached[next] {
				reached[next], todo = true, append(todo, next)
			}
		}
	}
	return slices.ContainsFunc(held, func(h hold) bool {
		return h.lock == last.lock || start != nil && reached[g.nodes[weak.Make(h.lock)]]
	})
}
