package runtime

// A step is a moment at which the controlled scheduler may run another goroutine:
// a goroutine's start, the moment before each operation or atomic write, and that
// after an unlock.
// The recorder decides what happens at each, and the functions here carry it out.

// A SyncscopeSwitch is what happens to a goroutine at a step. wire.Switch explains
// the fields. The zero value does nothing.
type SyncscopeSwitch struct {
	For   int64
	Until uint64
	Case  uint16
	Rank  uint8
	Rule  int16 // that asked for it, from 1, for SyncscopeEndHolds
}

const (
	// syncscopeShare is how many steps a goroutine may take in one round.
	syncscopeShare = 512
	// syncscopeHoldMargin is how long a hold outlasts its deadline while others are
	// busy, so that the briefest hold means "until nobody else can run".
	syncscopeHoldMargin = 200e3
)

// Why a goroutine is held.
const (
	syncscopeHeldBySwitch = iota
	syncscopeHeldNapping
	syncscopeHeldSpinning
)

// A held goroutine stays runnable, outside the ready queue. So neither
// testing/synctest nor the leak-finding collection takes it for blocked.
type syncscopeHold struct {
	g        guintptr
	deadline int64
	until    uint64
	rule     int16
	why      uint8
}

var syncscopeSteps struct {
	count  uint64
	digest uint64 // of who took each step, and of its operation
	holds  [1024]syncscopeHold
	held   int
	soon   int64 // no hold's deadline is earlier
}

// name identifies the latest step of a goroutine, as wire.Switch.At does.
func (t *syncscopeTask) name() uint64 {
	return t.id&(1<<syncscopeGoroutineBits-1)<<32 | uint64(t.steps)
}

func syncscopeMayStep(gp *g) bool {
	mp := gp.m
	return syncscopeSched.on && gp == mp.curg && canPreemptM(mp) && !gp.syncscope.task.system
}

// SyncscopeStep takes a step before operation op, and returns its name once the
// caller may go on. rule is for Hooks.Decide. The caller then calls SyncscopePassed.
func SyncscopeStep(op byte, stack uint32, rule, preferring int16) uint64 {
	gp := getg()
	if !syncscopeMayStep(gp) {
		return 0
	}
	t := &gp.syncscope.task
	syncscopeCount(t, op)
	syncscopeSwitch(gp, stack, SyncscopeHooks.Decide(t.name(), rule, preferring))
	syncscopeGoOn(gp)
	syncscopeEndSwitch(gp, 0)
	return t.name()
}

// SyncscopeAtomicSteps says that a write to one of sync/atomic's types is to call
// SyncscopeAtomic first. It is a plain variable, so that their methods still inline.
var SyncscopeAtomicSteps bool

// SyncscopeAtomic takes a step before an atomic write. That has no operation of its own.
//
//go:noinline
func SyncscopeAtomic() { syncscopePoint(syncscopeOpSteer) }

// syncscopeFirstStep is called before gp first runs, and reports whether it switched.
func syncscopeFirstStep(gp *g) bool {
	t := &gp.syncscope.task
	syncscopeCount(t, syncscopeOpStart)
	rule := t.rule
	if t.rule = 0; rule < 0 || !SyncscopeHooks.Steering || !syncscopeRecords(gp) {
		return false
	}
	syncscopeRun(gp)
	syncscopeSwitch(gp, t.stack, SyncscopeHooks.Decide(t.name(), rule, 0))
	return t.switched
}

// SyncscopeSteerChild gives the rule for the first step of the goroutine that the
// caller is about to start. Below 0, that step makes no switch.
func SyncscopeSteerChild(rule int16) { getg().syncscope.task.rule = rule }

// SyncscopeRename gives the goroutine of a test an id that follows from the test's
// name, so that its steps have the same names whichever tests ran before.
func SyncscopeRename(id uint64) {
	getg().syncscope.task.id = id
	syncscopeClock.busy = 0
}

func syncscopeCount(t *syncscopeTask, op byte) {
	s := &syncscopeSteps
	t.steps++
	t.draws, t.prefer = 0, 0
	s.count++
	if op != syncscopeOpStart { // a test's goroutine has no id of its own yet
		s.digest = SyncscopeMix(s.digest, t.id+uint64(op))
	}
	syncscopeCharge(t)
	syncscopePublish()
}

// syncscopeCharge moves the clock, and uses up some of the goroutine's share.
func syncscopeCharge(t *syncscopeTask) {
	syncscopeTick()
	t.reads = 0
	if t.used++; t.used >= syncscopeShare {
		t.toNextRound()
	}
}

func (t *syncscopeTask) toNextRound() {
	t.round, t.used = syncscopeSched.round+1, 0
}

// syncscopeGoOn returns when it is the turn of the running goroutine.
func syncscopeGoOn(gp *g) {
	s, t, pp := &syncscopeSched, &gp.syncscope.task, gp.m.p.ptr()
	now, timer := nanotime(), pp.timers.wakeTime()
	othersDue := timer != 0 && timer <= now || syncscopePollDue(pp) || !sched.runq.empty() ||
		syncscopeSteps.held > 0 && now-syncscopeHoldMargin >= syncscopeSteps.soon
	if t.held || t.outranked() || othersDue || t.round > s.round {
		syncscopeYield()
	}
}

// syncscopeAfter is called after an operation that may have made a goroutine
// ready, which need not wait for the caller's next step.
func syncscopeAfter() {
	if gp := getg(); syncscopeMayStep(gp) && gp.syncscope.Muted == 0 && gp.syncscope.task.outranked() {
		syncscopeYield()
	}
}

// syncscopeGosched puts the caller behind all that are ready, and reports whether it did.
func syncscopeGosched() bool {
	gp := getg()
	if !syncscopeMayStep(gp) || sched.disable.user {
		return false
	}
	syncscopeTick()
	gp.syncscope.task.toNextRound()
	syncscopeYield()
	return true
}

// syncscopeSwitch carries out a switch, and records it so that it can be made again.
func syncscopeSwitch(gp *g, stack uint32, to SyncscopeSwitch) {
	t := &gp.syncscope.task
	if to.For == 0 && to.Rank == 0 && to.Case == 0 {
		return
	}
	if to.Rank != 0 {
		t.rank = to.Rank
	}
	t.prefer, t.stack, t.switched = to.Case, stack, true
	SyncscopeHooks.Switched(gp.goid, stack, t.name(), to)
	if to.For > 0 && syncscopeHoldBack(gp, syncscopeHold{deadline: nanotime() + to.For, until: to.Until, rule: to.Rule}) {
		gp.syncscope.Steered = true
		if !syncscopeClock.virtual && to.For > syncscopeTimerSlack {
			syncscopeNote(syncscopeRunStalled)
		}
	}
}

// syncscopeEndSwitch records that gp may go on, because of the step by if that is not 0.
func syncscopeEndSwitch(gp *g, by uint64) {
	if t := &gp.syncscope.task; t.switched {
		t.switched, gp.syncscope.Steered = false, false
		SyncscopeHooks.Resumed(gp.goid, t.stack, by)
	}
}

// syncscopeHoldBack keeps gp out of the ready queue when it next leaves the P.
// It reports false if too many are held.
func syncscopeHoldBack(gp *g, h syncscopeHold) bool {
	s := &syncscopeSteps
	if s.held == len(s.holds) {
		return false
	}
	if s.held == 0 || h.deadline < s.soon {
		s.soon = h.deadline
	}
	h.g.set(gp)
	s.holds[s.held] = h
	s.held++
	gp.syncscope.task.held = true
	return true
}

// syncscopeRelease ends the holds for which due is true, in the order that they began.
func syncscopeRelease(by uint64, due func(*syncscopeHold) bool) (released bool) {
	s, kept := &syncscopeSteps, 0
	s.soon = maxWhen
	for i := range s.held {
		h := &s.holds[i]
		if !due(h) {
			s.holds[kept], s.soon = *h, min(s.soon, h.deadline)
			kept++
			continue
		}
		gp := h.g.ptr()
		gp.syncscope.task.held, released = false, true
		syncscopeEndSwitch(gp, by)
		syncscopeReady(gp)
	}
	s.held = kept
	return released
}

// syncscopeExpireHolds ends the holds that have run out while others were busy.
func syncscopeExpireHolds() {
	if past := nanotime() - syncscopeHoldMargin; syncscopeSteps.held > 0 && past >= syncscopeSteps.soon {
		syncscopeRelease(0, func(h *syncscopeHold) bool { return h.deadline <= past })
	}
}

// SyncscopeHolding reports whether a rule is holding a goroutine.
func SyncscopeHolding(rule int16) bool {
	for i := range syncscopeSteps.held {
		if syncscopeSteps.holds[i].rule == rule {
			return true
		}
	}
	return false
}

// SyncscopeEndHolds makes the holds of a rule last until the given step.
func SyncscopeEndHolds(rule int16, step uint64) {
	for i := range syncscopeSteps.held {
		if h := &syncscopeSteps.holds[i]; h.rule == rule {
			h.until = step
		}
	}
}

// SyncscopePassed ends the holds that last until the step that the caller has taken.
func SyncscopePassed(step uint64) {
	if syncscopeSteps.held > 0 {
		mp := acquirem()
		syncscopeRelease(step, func(h *syncscopeHold) bool { return h.until == step })
		releasem(mp)
	}
}

// syncscopeNote sets one of the Run bits of the trace's header.
func syncscopeNote(bit byte) {
	if syncscopeOn() {
		SyncscopeHooks.Header()[syncscopeHeadRun] |= bit
	}
}

// syncscopePublish keeps the header up to date, since any step may be the last.
func syncscopePublish() {
	if !syncscopeOn() {
		return
	}
	head := SyncscopeHooks.Header()[syncscopeHeadRun:syncscopeHeadSize]
	head[syncscopeHeadOutside-syncscopeHeadRun] = syncscopeClock.outside
	for i := range 4 {
		head[syncscopeHeadDigest-syncscopeHeadRun+i] = byte(syncscopeSteps.digest >> (8 * i))
	}
}

// SyncscopeTestFailed is called when a test fails, with the stamp of the latest event.
func SyncscopeTestFailed(stamp uint64) {
	if syncscopeWatch.over.Load() != 0 || SyncscopeHooks.Header()[syncscopeHeadRun]&syncscopeRunFailed != 0 {
		return
	}
	syncscopeNote(syncscopeRunFailed)
	if _, delays := syncscopeEarliestHold(); syncscopeClock.calm && !delays {
		syncscopeNote(syncscopeRunFailedCalmly)
	}
	for i := range 8 {
		SyncscopeHooks.Header()[syncscopeHeadFailedAt+i] = byte(stamp >> (8 * i))
	}
}
