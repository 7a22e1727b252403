package waitfor

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A History is what the past says about who could end a wait.
type History struct {
	pass       *analysis.Pass
	locks      *lockset.Sets
	order      *hb.Order
	goroutines *analysis.Table[trace.GoID, goroutine]
	objects    *analysis.Table[trace.ObjectID, Past]
	final      *Graph
}

type goroutine struct {
	birth, origin state.Mark
	ancestors     [3]ancestor
	// ticks are the times of its latest sleeps and timer receives, newest first.
	ticks    [3]time.Duration
	lastLock *trace.Stack
	// alarm is when the last of the timers that it has set with time.AfterFunc is due.
	alarm time.Duration
	// listens says that it is the accept loop of a server of the standard library.
	listens bool
	// sentOn is the channel of its latest completed send.
	sentOn trace.ObjectID
	// made is the latest object that it made, unless it has sent something since.
	made *Past
	// credit is how many more of its children its Adds on group have paid for.
	credit int64
	group  *Past
	// building are the objects that it has made in its latest call that made any.
	building []*Past
	// owes is the WaitGroup that counted it, until it calls Done.
	owes *Past
}

// An ancestor is a parent or its parent, with the index of its go statement.
type ancestor struct {
	id trace.GoID
	at int64
}

// A Past is the history of an object that is no lock.
type Past struct {
	// workers are the first few goroutines that the call which made it started.
	workers []trace.GoID
	// Made is its declaration: a channel's make, or the first use of anything else.
	Made state.Mark
	// LastAdd is a WaitGroup's latest Add, unless a go statement or a Done followed it.
	LastAdd state.Mark
	// NoDone is the start of a goroutine that a WaitGroup counted, and that ended without a Done.
	NoDone state.Mark
	// LastTick is the latest receive from a timer's channel.
	LastTick state.Mark
	// sentOn is the channel on which its maker sent next. That message most likely
	// carried it, as a request carries the channel for its reply.
	sentOn *state.Object
	// servers has, for each side, the latest operation of each of a few goroutines
	// that could end a wait there, oldest first.
	servers [2][]server
	object  *state.Object
}

type server struct {
	state.Mark
	lastLock *trace.Stack
}

// maxEdges bounds the goroutines that one is taken to wait for on each basis. More
// would not change a verdict often, and a pool can have thousands.
const maxEdges = 8

func start(pass *analysis.Pass) any {
	h := &History{
		pass: pass, locks: lockset.Of(pass), order: hb.Of(pass),
		goroutines: analysis.PerGoroutine[goroutine](pass), objects: analysis.PerObject[Past](pass),
	}
	pass.On(h.onLifecycle, trace.OpGo, trace.OpStart, trace.OpEnd, trace.OpSleep, trace.OpArm)
	pass.On(h.onAcquire, trace.OpAcquire)
	pass.On(h.onOperation, trace.OpNew, trace.OpRequest, trace.OpCase, trace.OpTryFail, trace.OpSend, trace.OpRecv,
		trace.OpRelease, trace.OpNotify, trace.OpWait, trace.OpAdd)
	return h
}

// Past returns the history of an object that is no lock.
func (g *Graph) Past(o *state.Object) *Past { return g.history.objects.Get(o.ID) }

func (h *History) onAcquire(step *state.Step) {
	g := h.goroutines.Get(step.G)
	if g.lastLock = step.Stack; h.pass.Info.Mode == trace.DropIn {
		g.tick(step.Time) // such a trace shows no timers, so a loop is known by its locking
	}
}

func (g *goroutine) tick(at time.Duration) {
	copy(g.ticks[1:], g.ticks[:])
	g.ticks[0] = at
}

func (h *History) onLifecycle(step *state.Step) {
	g := h.goroutines.Get(step.G)
	switch {
	case step.Op == trace.OpSleep:
		g.tick(step.Time)
	case step.Op == trace.OpArm:
		if stacks.ByUser(step.Stack) {
			g.alarm = max(g.alarm, step.Time+time.Duration(step.Arg))
		}
	case step.Op == trace.OpEnd:
		if g.owes != nil {
			g.owes.NoDone = g.birth
		}
	case step.Op == trace.OpGo:
		g.listens = g.listens || idioms.Listens(step.Stack)
		if step.Child != nil {
			h.born(h.goroutines.Get(step.Child.ID), cmp.Or(step.Cause, step.Mark))
			g.noteWorker(step)
		}
	case g.birth.Valid():
	case step.Cause.Valid():
		h.born(g, step.Cause)
	case step.Goroutine.Parent != 0:
		// The go statement was not recorded, and came at some time before.
		parent := &state.Goroutine{ID: step.Goroutine.Parent}
		h.born(g, state.Mark{Index: step.Index, Time: step.Time, G: parent, Stack: step.Goroutine.Created, Op: trace.OpGo})
	}
}

// noteWorker takes a go statement, which may be a constructor's.
func (g *goroutine) noteWorker(step *state.Step) {
	for _, past := range g.building {
		if len(past.workers) < maxEdges && stacks.Within(step.Stack, past.Made.Stack) {
			past.workers = append(past.workers, step.Child.ID)
		}
	}
}

func (h *History) born(child *goroutine, birth state.Mark) {
	child.birth, child.ancestors[0] = birth, ancestor{birth.G.ID, birth.Index}
	if stacks.ForUser(birth.Stack) {
		child.origin = birth
	}
	parent := h.goroutines.Find(birth.G.ID)
	if parent == nil {
		return
	}
	child.origin = cmp.Or(child.origin, parent.origin)
	copy(child.ancestors[1:], parent.ancestors[:])
	if parent.credit > 0 {
		parent.credit--
		child.owes, parent.group.LastAdd = parent.group, state.Mark{}
	}
}

func (h *History) onOperation(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind.IsLock() || o.Kind == trace.KindTimer {
		return
	}
	past, g := h.objects.Get(o.ID), h.goroutines.Get(step.G)
	switch step.Op {
	case trace.OpNew:
		past.Made, past.object, g.made = step.Mark, o, past
		if len(g.building) == maxEdges || len(g.building) > 0 && !stacks.Within(step.Stack, g.building[0].Made.Stack) {
			g.building = g.building[:0]
		}
		g.building = append(g.building, past)
	case trace.OpRequest, trace.OpCase, trace.OpTryFail:
		if o.Kind == trace.KindChan || o.Kind == trace.KindQueue {
			past.serve(step, g, !step.Flags.Has(trace.Send))
		}
	case trace.OpSend:
		if g.made != nil && g.made != past {
			g.made.sentOn = o
		}
		g.sentOn, g.made = o.ID, nil
		past.serve(step, g, false)
	case trace.OpRecv:
		if past.serve(step, g, true); step.Flags.Has(trace.Timer) {
			g.tick(step.Time)
			past.LastTick = step.Mark
		}
	case trace.OpRelease, trace.OpNotify:
		past.serve(step, g, false)
	case trace.OpWait:
		if o.Kind == trace.KindEvent && o.Capacity > 1 {
			past.serve(step, g, false) // a party to a barrier
		}
	case trace.OpAdd:
		past.add(step, g)
	}
}

func (p *Past) add(step *state.Step, g *goroutine) {
	if step.Arg >= 0 {
		if p.LastAdd = step.Mark; g.group != p {
			g.group, g.credit = p, 0
		}
	} else {
		p.LastAdd = state.Mark{}
		if p.serve(step, g, false); g.owes == p {
			g.owes = nil
		}
	}
	if g.group == p {
		g.credit = max(g.credit+step.Arg, 0)
	}
}

func index(send bool) int {
	if send {
		return 1
	}
	return 0
}

// serve notes that the step's goroutine does what waiting senders, or the other waiters, need.
func (p *Past) serve(step *state.Step, g *goroutine, senders bool) {
	servers, latest := &p.servers[index(senders)], server{step.Mark, g.lastLock}
	if w := step.Goroutine.Wait; step.Op == trace.OpCase && w != nil {
		latest.Stack = w.Since.Stack
	}
	at := len(*servers) - 1
	for at >= 0 && (*servers)[at].G != step.Goroutine {
		at--
	}
	if at < 0 && len(*servers) == maxEdges {
		at = max(0, slices.IndexFunc(*servers, func(s server) bool { return s.G.Ended }))
	}
	if at >= 0 {
		*servers = append((*servers)[:at], (*servers)[at+1:]...)
	}
	*servers = append(*servers, latest)
}

// LastServer returns the latest operation that could have ended a wait on a side,
// of a goroutine that is still there or else of one that is gone.
func (g *Graph) LastServer(side Side, gone bool) state.Mark {
	for _, s := range slices.Backward(g.Past(side.Object).servers[index(side.Send)]) {
		if (g.byID[s.G.ID] == nil) == gone {
			return s.Mark
		}
	}
	return state.Mark{}
}

// HasSentOn reports whether the latest send that n completed was on o.
func (n *Node) HasSentOn(o *state.Object) bool { return n.past.sentOn == o.ID }
