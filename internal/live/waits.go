package live

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

// Waits says who waits on whom now, for a person. A running monitor knows of waits
// and holds that are older than the recording; without one, a snapshot serves.
// The caller is muted.
func Waits() ([]byte, error) {
	if m := flight.anyMonitor(); m != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.read() {
			return describeWaits(m.running()), nil
		}
	}
	t, err := trace.Snapshot()
	if err != nil {
		return nil, err
	}
	run, err := analysis.Read(t, waitfor.Analyzer)
	if err != nil {
		return nil, err
	}
	text := describeWaits(run)
	if t.Info.MissingStart {
		text = append(text, "\nWaits and holds that began before the oldest event kept are missing. With watch.Start running, they are not.\n"...)
	}
	return text, nil
}

// A queue is the goroutines that wait at one place for one object, or for objects of one name.
type queue struct {
	oldest *waitfor.Node
	length int
	text   string
}

// The most that is listed.
const maxQueues, maxBlockers = 200, 4

func describeWaits(run *analysis.Run) []byte {
	g := run.ResultOf(waitfor.Analyzer).(*waitfor.History).Standing(waitfor.Horizon{Lock: math.MaxInt64, Other: math.MaxInt64})
	type key struct {
		stack *trace.Stack
		lock  trace.ObjectID
	}
	var queues []*queue
	byKey := map[key]*queue{}
	for _, n := range g.Nodes {
		if !n.Recorded || !stacks.ForUser(n.At.Stack) {
			continue
		}
		k := key{stack: n.At.Stack.Site()}
		if n.WantsLock() {
			k.lock = n.Awaits[0].Object.ID
		}
		if byKey[k] == nil {
			byKey[k] = &queue{oldest: n, text: doing(run, n)}
			queues = append(queues, byKey[k])
		}
		if byKey[k].length++; n.At.Index < byKey[k].oldest.At.Index {
			byKey[k].oldest = n
		}
	}
	// Waits for locks come first, since an idle worker's wait is long too.
	rank := func(q *queue) int {
		return slices.Index([]bool{true, false}, q.oldest.WantsLock() || len(q.oldest.Held) > 0)
	}
	slices.SortFunc(queues, func(a, b *queue) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.oldest.At.Index, b.oldest.At.Index))
	})
	if len(queues) == 0 {
		return []byte("No goroutine is waiting on anything that is recorded.\n")
	}
	var out bytes.Buffer
	now := max(time.Since(run.Info.Start), g.Now)
	for _, q := range queues[:min(len(queues), maxQueues)] {
		n := q.oldest
		fmt.Fprintf(&out, "goroutine %d %s, for %v", n.ID, q.text, (now - n.At.Time).Round(time.Millisecond))
		if q.length > 1 {
			fmt.Fprintf(&out, " (and %d more)", q.length-1)
		}
		if n.Stuck && now-n.At.Time >= hang.OtherLooks*DefaultInterval {
			out.WriteString(" [deadlocked]")
		}
		out.WriteString("\n")
		for _, e := range n.Edges[:min(len(n.Edges), maxBlockers)] {
			fmt.Fprintf(&out, "    %s\n", blocker(run, e))
		}
	}
	if left := len(queues) - maxQueues; left > 0 {
		fmt.Fprintf(&out, "... and goroutines at %d more places\n", left)
	}
	return out.Bytes()
}

func doing(run *analysis.Run, n *waitfor.Node) string {
	s := analysis.Site(run.Names, n.Step(nil))
	return sanitize.Line(strings.TrimSpace(s.Role+" "+s.Object)) + " " + place(n.At.Stack)
}

func place(stack *trace.Stack) string {
	site := stack.Site()
	if site == nil {
		return "at an unknown place"
	}
	return sanitize.Line(fmt.Sprintf("in %s (%s:%d)", site.ShortFunction(), path.Base(site.File), site.Line))
}

func blocker(run *analysis.Run, e waitfor.Edge) string {
	var text string
	switch {
	case e.Hold.Valid():
		text = fmt.Sprintf("held by goroutine %d, which took it %s", e.Hold.G.ID, place(e.Hold.Stack))
	case e.Basis == waitfor.ByLock:
		text = fmt.Sprintf("behind goroutine %d, a writer", e.To.ID)
	case e.Basis == waitfor.ByHistory:
		text = fmt.Sprintf("likely for goroutine %d", e.To.ID)
	default:
		text = fmt.Sprintf("perhaps for goroutine %d", e.To.ID)
	}
	switch {
	case e.To == nil:
		return text + "; that has ended"
	case e.To.Recorded:
		return text + "; that " + doing(run, e.To)
	}
	return text + "; that is running, sleeping or in I/O"
}
