package waitfor

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A linker adds the edges of a graph. Its maps spare it a search of all nodes for each.
type linker struct {
	*Graph
	tokens  map[*lockset.Lock][]Edge
	debtors map[*Past][]*Node
	// family lists the near descendants of each goroutine, oldest first.
	family map[trace.GoID][]descendant
	shared map[Side][]Edge
}

type descendant struct {
	*Node
	at int64
}

func (g *Graph) addEdges() {
	l := linker{
		Graph: g, tokens: map[*lockset.Lock][]Edge{}, debtors: map[*Past][]*Node{},
		family: map[trace.GoID][]descendant{}, shared: map[Side][]Edge{},
	}
	for _, n := range g.Nodes {
		l.index(n)
	}
	// A goroutine that has ended unrecorded is no node, but may have taken tokens along.
	for _, goroutine := range g.history.pass.State.Goroutines() {
		for _, h := range g.history.locks.Tokens(goroutine) {
			l.tokens[h.Lock] = append(l.tokens[h.Lock], Edge{To: g.holder(goroutine), Object: h.Lock.Object, Hold: h.Since})
		}
	}
	for _, family := range l.family {
		slices.SortStableFunc(family, func(a, b descendant) int { return cmp.Compare(a.at, b.at) })
	}
	// keptOut lists those whom each goroutine keeps from a lock or a token.
	keptOut := map[*Node][]*Node{}
	for _, n := range g.Nodes {
		if n.WantsLock() {
			l.linkToHolders(n)
		} else if n.Blocked {
			for _, side := range n.Awaits[:min(len(n.Awaits), 2*maxEdges)] {
				l.linkToServers(n, side)
			}
		}
		for _, e := range n.Edges {
			if e.To != nil && e.To != n && e.Hold.Valid() && len(keptOut[e.To]) < maxEdges {
				keptOut[e.To] = append(keptOut[e.To], n)
			}
		}
	}
	for _, n := range g.Nodes {
		if n.Blocked && !n.WantsLock() && !n.Parked && !n.InTesting() && !n.OnNilChannel() {
			l.linkToKeptOut(n, keptOut[n])
		}
	}
	if g.linkBySource(); g.Moment != Exited {
		g.linkToHandlers()
	}
}

// linkBySource guesses, for a goroutine that is stuck on a channel which nobody has
// served, that it waits for one that is stuck before its own operation on that channel.
func (g *Graph) linkBySource() {
	stuck := map[string][]*Node{} // by test, one for each stack
	for _, n := range g.Nodes {
		known := func(other *Node) bool { return other.At.Stack == n.At.Stack }
		if peers := stuck[n.Test]; n.Stuck && stacks.ByUser(n.At.Stack) && len(peers) < maxEdges && !slices.ContainsFunc(peers, known) {
			stuck[n.Test] = append(peers, n)
		}
	}
	pass := g.history.pass
	for _, peers := range stuck {
		for _, n := range peers {
			if len(peers) == 1 || len(n.Edges) > 0 || !n.WaitsOn(trace.KindChan) || g.LastServer(n.Awaits[0], true).Valid() {
				continue
			}
			side := n.Awaits[0]
			for _, other := range peers {
				if !slices.Contains(other.Awaits, side) && pass.Source.MayTransfer(other.At.Stack, pass.Name(side.Object.Object, n.At.Stack), !side.Send) {
					n.Edges = append(n.Edges, Edge{To: other, Basis: ByGuess, Object: side.Object})
				}
			}
		}
	}
}

// linkToHandlers guesses that a client waits for the blocked handlers of its own test's server.
func (g *Graph) linkToHandlers() {
	handlers := map[string][]*Node{}
	for _, n := range g.Nodes {
		handles := n.Blocked && stacks.ForUser(n.At.Stack) && idioms.Network.OnStack(n.At.Stack.Site()) && !n.awaitsPeer()
		if test := analysis.TopTest(n.Test); handles && len(handlers[test]) < maxEdges {
			handlers[test] = append(handlers[test], n)
		}
	}
	for _, n := range g.Nodes {
		if blocked := handlers[analysis.TopTest(n.Test)]; len(blocked) > 0 && n.Test != "" && n.awaitsPeer() {
			n.Edges = append(n.Edges, edgesTo(blocked, ByGuess)...)
		}
	}
}

func (l *linker) index(n *Node) {
	if n.past.owes != nil {
		l.debtors[n.past.owes] = append(l.debtors[n.past.owes], n)
	}
	for _, a := range n.past.ancestors {
		if a.id != 0 {
			l.family[a.id] = append(l.family[a.id], descendant{n, a.at})
		}
	}
}

// holder returns the node of a goroutine that holds something, or nil if it will
// release nothing more: it has ended, or all that is left for it is package testing's.
func (g *Graph) holder(of *state.Goroutine) *Node {
	n := g.byID[of.ID]
	if of.Tested && !of.Testing && (n == nil || !n.Blocked || n.InTesting()) {
		return nil
	}
	return n
}

// linkToHolders finds the holds that keep n from its lock.
func (l *linker) linkToHolders(n *Node) {
	lock, read := n.Awaits[0].Object, n.At.Flags.Has(trace.Read)
	for _, g := range lock.Holders {
		at := slices.IndexFunc(g.Held, func(h state.Hold) bool { return h.Object == lock })
		switch holder := l.holder(g); {
		case at < 0, holder != nil && !holder.Blocked && len(n.Edges) > 0:
		case !read || !g.Held[at].Read():
			n.Edges = append(n.Edges, Edge{To: holder, Object: lock, Hold: g.Held[at].Since})
		case (l.Moment == Cut || l.Moment == Serving) && g.Held[at].Since.Index > n.At.Index:
			return // it was let in along with n, which has yet to say so
		case lock.Traits&trace.ReadersFirst == 0:
			l.linkToWriter(n, lock)
			return
		}
		if len(n.Edges) == maxEdges {
			return
		}
	}
}

func (l *linker) linkToWriter(n *Node, lock *state.Object) {
	for w := range lock.Waiters.All() {
		if writer := l.byID[w.Since.G.ID]; writer != nil && !w.Since.Flags.Has(trace.Read) {
			n.Edges = append(n.Edges, Edge{To: writer, Object: lock})
			return
		}
	}
}

// linkToServers finds those who could end the wait of n on one side of an object.
func (l *linker) linkToServers(n *Node, side Side) {
	servers, known := l.shared[side]
	if !known {
		if servers = l.servers(side); side.Object.Waiters.Len() > 1 {
			l.shared[side] = servers
		}
	}
	for _, e := range servers {
		// Those in the same wait cannot end it, except by giving back what they hold.
		if e.Hold.Valid() || e.To != n && !slices.Contains(e.To.Awaits, side) {
			n.Edges = append(n.Edges, e)
		}
	}
	past := l.Past(side.Object)
	// An Add just before a go statement may have been for other work.
	owes := n.past.owes == past && side.Object.Count == 1 && l.history.pass.Code.MayCallDoneAfter(n.At.Stack)
	if owes || past.LastAdd.G == n.Goroutine && stillCounted(n, past) {
		n.Edges = append(n.Edges, Edge{To: n, Basis: ByHistory, Object: side.Object})
	} else if len(n.Edges) == 0 {
		l.linkToOwnToken(n, side)
	}
}

// stillCounted reports whether n added 1 to a WaitGroup for a piece of its own work,
// and is still in the middle of it.
func stillCounted(n *Node, group *Past) bool {
	return group.object != nil && group.object.Count == 1 && stacks.Inside(n.At.Stack, group.LastAdd.Stack)
}

// linkToOwnToken guesses that a goroutine waits for itself, if it came back for
// another token from further down the call that took one.
func (l *linker) linkToOwnToken(n *Node, side Side) {
	// On a channel of its parent's, it is more likely sending results that nobody reads.
	made := l.Past(side.Object).Made
	reportsToParent := side.Object.Kind == trace.KindChan && made.Valid() && made.G.ID == n.Parent && !n.Testing
	if reportsToParent || l.LastServer(side, true).Valid() {
		return
	}
	lock := l.history.locks.AwaitedBy(side.Object, side.Send)
	for _, h := range l.history.locks.Tokens(n.Goroutine) {
		if h.Lock == lock && depth(n.At.Stack) > depth(h.Since.Stack) {
			n.Edges = append(n.Edges, Edge{To: n, Basis: ByGuess, Object: side.Object, Hold: h.Since})
		}
	}
}

func depth(s *trace.Stack) (frames int) {
	for range s.Site().Frames() {
		frames++
	}
	return frames
}

// servers lists those who could end any wait on one side of an object.
func (l *linker) servers(side Side) []Edge {
	var edges []Edge
	// add takes a few of the candidates: first those who are not in the same wait.
	add := func(candidates []Edge) {
		room := maxEdges
		for _, inSameWait := range []bool{false, true} {
			for _, e := range slices.Backward(candidates) {
				if room > 0 && (e.To != nil && slices.Contains(e.To.Awaits, side)) == inSameWait {
					e.Object = side.Object
					edges, room = append(edges, e), room-1
				}
			}
		}
	}
	past := l.Past(side.Object)
	served := past.servers[index(side.Send)]
	tokens := l.history.locks.AwaitedBy(side.Object, side.Send)
	switch {
	case tokens == nil:
	case tokens.Returned():
		add(l.tokenHolders(tokens, ByHistory))
	case len(served) == 0:
		// Nothing was ever given back, so these may be tokens or messages.
		add(slices.DeleteFunc(l.tokenHolders(tokens, ByGuess), func(e Edge) bool {
			if e.To == nil {
				return side.Object.Kind != trace.KindSemaphore
			}
			return slices.Contains(e.To.Awaits, side)
		}))
	}
	debtors := l.debtors[past]
	if adder := past.LastAdd.G; adder != nil && l.byID[adder.ID] != nil && stillCounted(l.byID[adder.ID], past) {
		debtors = append(slices.Clip(debtors), l.byID[adder.ID])
	}
	add(edgesTo(debtors, ByHistory))

	live := l.live(served)
	if len(debtors) == 0 && (len(edges) == 0 || !tokens.Returned()) {
		add(edgesTo(live, ByHistory))
	}
	if queue := past.sentOn; len(edges) == 0 && len(served) == 0 && queue != nil && queue.Count > 0 {
		// The request is most likely still queued, so it waits for those who take requests.
		add(edgesTo(l.live(l.Past(queue).servers[index(true)]), ByHistory))
	}
	if len(edges) == 0 && (len(served) == 0 && !past.NoDone.Valid() || side.Object.Kind == trace.KindWaitGroup && len(live) > 0) {
		add(edgesTo(l.handedTo(past, side.Object), ByGuess))
	}
	return edges
}

func (l *linker) live(servers []server) (nodes []*Node) {
	for _, s := range servers {
		if n := l.byID[s.G.ID]; n != nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (l *linker) tokenHolders(tokens *lockset.Lock, basis Basis) []Edge {
	var holders []Edge
	for _, h := range tokens.Abandoned {
		holders = append(holders, Edge{Basis: basis, Hold: h.Since})
	}
	for _, e := range l.tokens[tokens] {
		e.Basis = basis
		holders = append(holders, e)
	}
	return holders
}

func edgesTo(nodes []*Node, basis Basis) []Edge {
	edges := make([]Edge, len(nodes))
	for i, n := range nodes {
		edges[i] = Edge{To: n, Basis: basis}
	}
	return edges
}

// handedTo returns the goroutine that made an object and the first few that it
// started afterwards. If it is gone, it has most likely abandoned them, and they
// are not taken to be waiting for one another.
func (l *linker) handedTo(past *Past, o *state.Object) []*Node {
	const firstFew = 4
	// A condition is declared by its first waiter, not by its maker.
	if !past.Made.Valid() || l.byID[past.Made.G.ID] == nil || o.Kind == trace.KindCond {
		return nil
	}
	if o.Kind == trace.KindChan && l.lostItsWorkers(past) {
		return nil
	}
	nodes, family := []*Node{l.byID[past.Made.G.ID]}, l.family[past.Made.G.ID]
	first, _ := slices.BinarySearchFunc(family, past.Made.Index, func(d descendant, made int64) int { return cmp.Compare(d.at, made) })
	for _, d := range family[first:min(len(family), first+firstFew)] {
		nodes = append(nodes, d.Node)
	}
	slices.Reverse(nodes)
	return nodes
}

// lostItsWorkers reports whether a constructor made a channel, started goroutines to go
// with it and returned, and those have all ended. Its caller is not their stand-in.
func (l *linker) lostItsWorkers(past *Past) bool {
	alive := slices.ContainsFunc(past.workers, func(id trace.GoID) bool { return l.byID[id] != nil })
	return len(past.workers) > 0 && !alive && !stacks.Within(l.byID[past.Made.G.ID].At.Stack, past.Made.Stack)
}

// linkToKeptOut guesses that a goroutine which waits with a lock held is waiting for
// one of those who want that lock, unless its counterpart is known to have left.
func (l *linker) linkToKeptOut(n *Node, keptOut []*Node) {
	if len(keptOut) > 0 && l.Moment == Exited && l.AwaitsFakeClock(n) {
		return // its counterpart is the test, which has left
	}
	for _, other := range keptOut {
		var object *state.Object
		for _, side := range n.Awaits {
			if !slices.Contains(other.Awaits, side) && (len(n.Edges) > 0 || l.mayServe(other, side)) {
				object = side.Object
			}
		}
		if object != nil || !n.Recorded {
			n.Edges = append(n.Edges, Edge{To: other, Basis: ByGuess, Object: object})
		}
	}
}

// mayServe reports whether n, which wants a lock, could be on its way to serve a side.
// Once the side's servers have left, it must be taking the same way as one of them.
func (l *linker) mayServe(n *Node, side Side) bool {
	if !l.LastServer(side, true).Valid() || side.Object.Kind == trace.KindCond || side.Object.Kind == trace.KindSemaphore {
		return true
	}
	line := stacks.LineOf(stacks.Operator(n.At.Stack))
	return slices.ContainsFunc(l.Past(side.Object).servers[index(side.Send)], func(s server) bool {
		return stacks.LineOf(stacks.Operator(s.lastLock)) == line
	})
}

// dropGuesses drops the guessed edges that are in no cycle. Only hung tests need them,
// and there can be hundreds of thousands.
func (g *Graph) dropGuesses() {
	for _, n := range g.Nodes {
		if g.Moment != TimedOut {
			n.Edges = slices.Clone(slices.DeleteFunc(n.Edges, func(e Edge) bool { return !n.Follows(e) && !e.Hold.Valid() }))
		}
	}
}
