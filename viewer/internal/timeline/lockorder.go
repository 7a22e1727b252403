package timeline

import (
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/stats"
)

// A lockOrder is the detector's lock-order graph, with the locks of one name merged.
type lockOrder struct {
	edges   []*mergedEdge
	byNames map[[2]*stats.Row]*mergedEdge
}

type mergedEdge struct {
	from, to *stats.Row
	count    int64
	// sample is one of the edges that it stands for, first seen at a time.
	sample  *lockgraph.Edge
	witness lockgraph.Witness
	at      time.Duration
}

func (o *lockOrder) follow(pass *analysis.Pass, s *Summary) {
	o.byNames = map[[2]*stats.Row]*mergedEdge{}
	names := func(from, to *lockset.Lock) [2]*stats.Row {
		return [2]*stats.Row{s.collector.Row(from.Object.Object, nil), s.collector.Row(to.Object.Object, nil)}
	}
	lockgraph.Of(pass).OnEdge(func(e *lockgraph.Edge) {
		key := names(e.From, e.To)
		merged := o.byNames[key]
		if merged == nil {
			merged = &mergedEdge{from: key[0], to: key[1]}
			o.byNames[key], o.edges = merged, append(o.edges, merged)
		}
		if !merged.joinsLocks(s) && len(e.Witnesses) > 0 {
			merged.sample, merged.witness, merged.at = e, *e.Witnesses[0], s.End
		}
	})
	// The graph forgets the edges of collected locks, and their counts with them.
	lockset.Of(pass).OnNested(func(want *lockset.Want, under *lockset.Hold, _ []lockset.Hold) {
		if merged := o.byNames[names(under.Lock, want.Lock)]; merged != nil {
			merged.count++
		}
	})
}

// joinsLocks reports whether neither end is a channel or semaphore that carries messages.
func (e *mergedEdge) joinsLocks(s *Summary) bool {
	return e.sample != nil && s.isLock(e.sample.From) && s.isLock(e.sample.To)
}
