package detect

import (
	"cmp"
	"maps"
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A history is what a second reading of the trace tells about the waits of a
// standstill: who has served them before, and who may have been handed a lock.
type history struct {
	*standstill
	objects map[trace.ObjectID]*dealings
	// holds lists, by holder, the holds that someone is waiting for, and
	// inherited the ones that each goroutine may have been passed.
	holds, inherited map[trace.GoID][]int64
	// mail holds the latest message of a holder or heir on each channel.
	mail map[*state.Object]state.Mark
	// family lists the live descendants of each goroutine, oldest first.
	family map[trace.GoID][]descendant
}

// dealings are the past operations on an object that is being waited on.
type dealings struct {
	made state.Mark
	// served holds each live goroutine's latest operation that could end a wait to
	// receive (or on a condition, a semaphore or a WaitGroup), and to send.
	served [2]map[trace.GoID]state.Mark
	// departed is the latest such operation of a goroutine that is gone, and
	// departedLocks are the lines where those goroutines had last taken a lock.
	departed      [2]state.Mark
	departedLocks map[sourceLine]bool
	// balances counts what each live goroutine has put in, less what it took out.
	balances map[trace.GoID]*balance
	// delivered holds the live goroutines that have completed a send.
	delivered map[trace.GoID]state.Mark
	// lockLike says that a goroutine has undone its own operation.
	lockLike bool
	// debtors were started after an Add, and have not called Done.
	debtors map[trace.GoID]state.Mark
	helpers [2][]need
}

type balance struct {
	count int64
	since state.Mark
}

// An ancestry names a goroutine's nearest ancestors, each with the index of its go statement.
type ancestry [3]struct {
	id trace.GoID
	at int64
}

type descendant struct {
	*party
	at int64
}

// A lineage is what the second reading notes of a goroutine.
type lineage struct {
	ancestry
	lastLock *trace.Stack
	// credit is how many more of its children an Add on the WaitGroup has paid for.
	credit int64
	group  *dealings
}

func lineageOf(g *state.Goroutine) *lineage {
	l, ok := g.Notes.(*lineage)
	if !ok {
		l = new(lineage)
		g.Notes = l
	}
	return l
}

func sideOf(send bool) int {
	if send {
		return 1
	}
	return 0
}

// maxInherited bounds the holds that one goroutine is remembered to have heard of.
const maxInherited = 64

func (s *standstill) readHistory(t *trace.Trace) (*history, error) {
	h := &history{
		standstill: s, objects: map[trace.ObjectID]*dealings{}, holds: map[trace.GoID][]int64{},
		inherited: map[trace.GoID][]int64{}, mail: map[*state.Object]state.Mark{}, family: map[trace.GoID][]descendant{},
	}
	for _, p := range s.parties {
		for _, n := range p.needs {
			if n.hold.Valid() && !slices.Contains(h.holds[n.hold.G.ID], n.hold.Index) {
				h.holds[n.hold.G.ID] = append(h.holds[n.hold.G.ID], n.hold.Index)
			}
		}
		for _, a := range p.awaits {
			if p.blocked && !a.object.Kind.IsLock() && h.objects[a.object.ID] == nil {
				h.objects[a.object.ID] = new(dealings)
			}
		}
	}
	_, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		h.step(step)
		return step.Index < s.index
	})
	return h, err
}

func (h *history) step(step *state.Step) {
	switch step.Op {
	case trace.OpAcquire:
		lineageOf(step.Goroutine).lastLock = step.Stack
		if h.dropIn {
			h.beat(step)
		}
	case trace.OpSleep:
		h.beat(step)
	case trace.OpGo:
		if step.Child != nil {
			h.born(step.Child, cmp.Or(step.Cause, step.Mark))
		}
	case trace.OpStart:
		h.start(step)
	case trace.OpRecv, trace.OpWake:
		if step.Flags.Has(trace.Timer) {
			h.beat(step)
		}
		if h.inherit(step.G, step.Cause); step.Handshake {
			h.inherit(step.Cause.G.ID, step.Mark)
		}
	case trace.OpSend:
		if step.Target != nil && len(h.passedBy(step.Mark)) > 0 {
			h.mail[step.Target] = step.Mark
		}
	case trace.OpEnd:
		if h.byID[step.G] == nil && len(h.inherited[step.G]) > 0 && len(h.inherited) > 4*len(h.parties)+1024 {
			delete(h.inherited, step.G)
		}
	}
	if step.Target == nil {
		return
	}
	if d := h.objects[step.Target.ID]; d != nil {
		h.deal(d, step)
	}
}

func (h *history) beat(step *state.Step) {
	if p := h.byID[step.G]; p != nil {
		copy(p.beats[1:], p.beats[:])
		p.beats[0] = step.Time
	}
}

// start handles the births that no OpGo has told in full.
func (h *history) start(step *state.Step) {
	g := step.Goroutine
	switch {
	case lineageOf(g).ancestry[0].id != 0:
	case step.Cause.Valid():
		h.born(g, step.Cause)
	case g.Parent != 0:
		// The go statement came at some time before, so perhaps after any hold.
		h.born(g, state.Mark{Index: step.Index, G: &state.Goroutine{ID: g.Parent}, Op: trace.OpGo})
	}
}

func (h *history) born(child *state.Goroutine, birth state.Mark) {
	parent, l := lineageOf(birth.G), lineageOf(child)
	copy(l.ancestry[1:], parent.ancestry[:])
	l.ancestry[0].id, l.ancestry[0].at = birth.G.ID, birth.Index
	h.inherit(child.ID, birth)
	p := h.byID[child.ID]
	if parent.credit > 0 {
		if parent.credit--; p != nil {
			setMark(&parent.group.debtors, child.ID, birth)
		} else {
			parent.group.departed[0] = birth
		}
	}
	if p != nil {
		p.birth, p.bornAt = l.ancestry, birth.Time
		for _, a := range l.ancestry {
			if a.id != 0 {
				h.family[a.id] = append(h.family[a.id], descendant{p, a.at})
			}
		}
	}
}

func setMark(m *map[trace.GoID]state.Mark, id trace.GoID, mark state.Mark) {
	if *m == nil {
		*m = map[trace.GoID]state.Mark{}
	}
	(*m)[id] = mark
}

// passedBy returns the holds that the event could be handing on.
func (h *history) passedBy(m state.Mark) []int64 {
	if len(h.holds) == 0 || !m.Valid() || m.G == nil || byTesting(m.Stack) {
		return nil
	}
	passed := slices.Clip(h.inherited[m.G.ID])
	for _, since := range h.holds[m.G.ID] {
		if since < m.Index {
			passed = append(passed, since)
		}
	}
	return passed
}

func (h *history) inherit(heir trace.GoID, cause state.Mark) {
	for _, since := range h.passedBy(cause) {
		if known := h.inherited[heir]; len(known) < maxInherited && !slices.Contains(known, since) {
			h.inherited[heir] = append(known, since)
		}
	}
}

func (h *history) deal(d *dealings, step *state.Step) {
	channel := step.Target.Kind == trace.KindChan || step.Target.Kind == trace.KindQueue
	switch step.Op {
	case trace.OpNew:
		d.made = step.Mark
	case trace.OpRequest, trace.OpCase, trace.OpTryFail:
		if channel {
			h.serve(d, step, !step.Flags.Has(trace.Send))
		}
	case trace.OpSend:
		h.serve(d, step, false)
		if h.count(d, step, 1); h.byID[step.G] != nil {
			setMark(&d.delivered, step.G, step.Mark)
		}
	case trace.OpRecv:
		h.serve(d, step, true)
		h.count(d, step, -1)
	case trace.OpAcquire:
		h.count(d, step, -step.Arg)
	case trace.OpRelease:
		h.serve(d, step, false)
		h.count(d, step, step.Arg)
	case trace.OpNotify:
		h.serve(d, step, false)
	case trace.OpWait:
		if step.Target.Kind == trace.KindEvent && step.Target.Capacity > 1 {
			h.serve(d, step, false) // a party to a barrier
		}
	case trace.OpAdd:
		l := lineageOf(step.Goroutine)
		if step.Arg < 0 {
			delete(d.debtors, step.G)
			h.serve(d, step, false)
		} else if l.group != d {
			l.group, l.credit = d, 0
		}
		if l.group == d {
			l.credit = max(l.credit+step.Arg, 0)
		}
	}
}

// serve notes that the step's goroutine does what waits to send, or the other waits, need.
func (h *history) serve(d *dealings, step *state.Step, senders bool) {
	side := sideOf(senders)
	if h.byID[step.G] != nil {
		setMark(&d.served[side], step.G, step.Mark)
		return
	}
	mark := step.Mark
	if step.Op == trace.OpCase && step.Goroutine.Wait != nil {
		mark.Stack = step.Goroutine.Wait.Since.Stack
	}
	if d.departed[side] = mark; d.departedLocks == nil {
		d.departedLocks = map[sourceLine]bool{}
	}
	d.departedLocks[lineOfFrame(operator(lineageOf(step.Goroutine).lastLock))] = true
}

func (h *history) count(d *dealings, step *state.Step, delta int64) {
	if step.Target.Kind == trace.KindChan && step.Target.Capacity == 0 {
		return
	}
	b := d.balances[step.G]
	if b == nil {
		if h.byID[step.G] == nil && (d.lockLike || len(d.balances) > len(h.parties)+64) {
			return
		}
		if d.balances == nil {
			d.balances = map[trace.GoID]*balance{}
		}
		b = &balance{since: step.Mark}
		d.balances[step.G] = b
	}
	d.lockLike = d.lockLike || b.count*delta < 0
	if b.count += delta; b.count == 0 {
		delete(d.balances, step.G)
	}
}

// newestFirst returns the goroutines of the marks, the latest first.
func newestFirst(marks map[trace.GoID]state.Mark) []trace.GoID {
	return slices.SortedFunc(maps.Keys(marks), func(a, b trace.GoID) int {
		return cmp.Or(cmp.Compare(marks[b].Index, marks[a].Index), cmp.Compare(a, b))
	})
}
