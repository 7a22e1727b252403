package runtime

import "unsafe"

// The controlled scheduler runs one goroutine of the program at a time, on a
// single P that is never idle. docs/steering.md says what users see of it.
//
//  1. The program's goroutines change places only where the program decides it: at a
//     step (syncscope_step.go), or when one blocks. Whatever the runtime does at
//     moments of its own, such as a collection, ends with the interrupted
//     goroutine running again.
//  2. Of the ready goroutines the one in the earliest round runs; then the one of
//     the lowest rank; then the one that has been ready longest. A schedule sets
//     ranks. Rounds keep it fair: a goroutine that has used up its share of steps
//     waits for the next.
//  3. When none is ready, the clock jumps to the next timer (syncscope_clock.go).
//
// Only the thread that holds the P touches this state, but for sysmon's looks
// (syncscope_spin.go). None of it is seen by the race detector, so it orders nothing.

// A SyncscopeConfig is what a controlled run follows from, beside its switches.
// wire.Steering explains the fields.
type SyncscopeConfig struct {
	Seed              uint64
	Epoch             int64
	CPUs              int32
	Horizon, Patience int64
	Testing           bool
}

var syncscopeSched struct {
	on bool
	SyncscopeConfig

	ready   syncscopeQueue
	system  gQueue // the runtime's own goroutines, which go first
	round   uint32
	tickets int64

	// interrupted last left the P, and not at a step. It goes on first if it is
	// ready again before another goroutine of the program has run.
	interrupted guintptr
	resume      bool
	yielding    guintptr

	picks, orphans uint32
}

// A syncscopeTask is the scheduler's part of a goroutine.
type syncscopeTask struct {
	// id follows from the parent's id and the number of its earlier children, so it
	// stays the same when unrelated goroutines change their order.
	id       uint64
	steps    uint32
	children uint32
	draws    uint32 // random numbers since the latest step
	round    uint32
	// stack is that of the latest switch. Before the first step, it and rule are
	// those of the go statement.
	stack  uint32
	rule   int16
	used   uint16 // steps in this round
	prefer uint16 // the case that the select in progress tries first, from 1
	reads  uint8  // of the clock, since the latest step
	rank   uint8

	system   bool
	held     bool
	switched bool // the event that ends its switch is due
}

// SyncscopeControlled reports whether the controlled scheduler is in use.
//
//go:nosplit
func SyncscopeControlled() bool { return syncscopeSched.on }

// syncscopeTakeControl is called before any goroutine runs, and returns the number of Ps.
func syncscopeTakeControl(procs int32) int32 {
	if gogetenv(syncscopeEnvSteer) == "" || isSecureMode() {
		return procs
	}
	s := &syncscopeSched
	s.on, s.CPUs, syncscopeProcs = true, numCPUStartup, procs
	syncscopeClock.now, syncscopeClock.virtual = syncscopeClockStart, true
	// A concurrent collection would run beside the program, at its own pace.
	debug.gcstoptheworld = 2
	return 1
}

// SyncscopeConfigure is called once package os has read the schedule.
func SyncscopeConfigure(config SyncscopeConfig) {
	syncscopeSched.SyncscopeConfig = config
	if !sched.customGOMAXPROCS {
		syncscopeProcs = config.CPUs
	}
}

func syncscopeAdopt(child, parent *g) {
	s, t := &syncscopeSched, &child.syncscope.task
	if s.interrupted.ptr() == child {
		s.interrupted = 0 // that one has ended, and its g is in use again
	}
	from := &parent.syncscope.task
	switch t.system = isSystemGoroutine(child, true); {
	case t.system:
	case parent != parent.m.curg || from.system:
		s.orphans++
		t.id = SyncscopeMix(0, uint64(s.orphans))
	default:
		from.children++
		t.id = SyncscopeMix(from.id, uint64(from.children))
		// A chain of goroutines that start each other has one share between them.
		t.round, t.used = from.round, from.used
		t.rule, t.stack, from.rule = from.rule, parent.syncscope.stack, 0
	}
}

// syncscopeLeave is called when the running goroutine leaves its thread.
func syncscopeLeave(mp *m) {
	s, gp := &syncscopeSched, mp.curg
	if mp.p != 0 && !gp.syncscope.task.system && gp != s.yielding.ptr() {
		s.interrupted.set(gp)
	}
}

// syncscopeReady stands in for the run queues.
func syncscopeReady(gp *g) {
	s, t := &syncscopeSched, &gp.syncscope.task
	yielded := gp == s.yielding.ptr()
	if yielded {
		s.yielding = 0
	}
	switch {
	case t.held:
	case t.system:
		s.system.pushBack(gp)
	case gp == s.interrupted.ptr():
		s.resume = true
	default:
		if t.round < s.round {
			t.round, t.used = s.round, 0
		}
		s.tickets++
		entry := syncscopeEntry{t.priority(), s.tickets, guintptr(unsafe.Pointer(gp))}
		if yielded && t.round == s.round {
			entry.ticket = -entry.ticket // it stays ahead of its equals
		}
		s.ready.push(entry)
	}
}

func (t *syncscopeTask) priority() uint64 { return uint64(t.round)<<8 | uint64(t.rank) }

// outranked reports whether a ready goroutine should run before the running one.
func (t *syncscopeTask) outranked() bool {
	q := &syncscopeSched.ready
	return q.len > 0 && q.at(0).priority < t.priority()
}

// syncscopeYield lets the scheduler choose again.
func syncscopeYield() {
	syncscopeSched.yielding.set(getg())
	mcall(goyield_m)
}

// syncscopePick returns the goroutine to run, or nil if findRunnable is to look
// at the timers and the collector again.
func syncscopePick(pp *p) *g {
	s := &syncscopeSched
	syncscopeDrain(pp)
	switch {
	case !s.system.empty():
		return s.system.pop()
	case sched.disable.user:
		return nil // the collector has stopped the program
	case s.resume:
		gp := s.interrupted.ptr()
		s.interrupted, s.resume = 0, false
		return gp
	}
	s.interrupted = 0
	if syncscopePollDue(pp) {
		syncscopePoll(pp)
	}
	syncscopeExpireHolds()
	for s.ready.len > 0 {
		gp := s.ready.pop()
		t := &gp.syncscope.task
		s.round = max(s.round, t.round)
		if t.steps == 0 && syncscopeFirstStep(gp) {
			s.yielding.set(gp)
			syncscopeReady(gp)
			continue
		}
		s.picks++
		syncscopeEndSwitch(gp, 0)
		return gp
	}
	if s.system.empty() {
		syncscopeIdle(pp)
	}
	return nil
}

// syncscopeDrain takes the goroutines that have reached the usual queues: after a
// preemption, a blocking system call, or a call from C.
func syncscopeDrain(pp *p) {
	for gp, _ := runqget(pp); gp != nil; gp, _ = runqget(pp) {
		syncscopeReady(gp)
	}
	for !sched.runq.empty() {
		lock(&sched.lock)
		gp := globrunqget()
		unlock(&sched.lock)
		if gp != nil {
			syncscopeReady(gp)
		}
	}
}

// A syncscopeQueue is a binary heap of the ready goroutines. It lies outside the
// Go heap, since the scheduler cannot allocate; allgs keeps the goroutines alive.
type syncscopeQueue struct {
	entries  uintptr
	len, cap uintptr
}

type syncscopeEntry struct {
	priority uint64
	ticket   int64
	g        guintptr
}

const syncscopeEntrySize = unsafe.Sizeof(syncscopeEntry{})

func (e *syncscopeEntry) before(other *syncscopeEntry) bool {
	return e.priority < other.priority || e.priority == other.priority && e.ticket < other.ticket
}

func (q *syncscopeQueue) at(i uintptr) *syncscopeEntry {
	return (*syncscopeEntry)(unsafe.Pointer(q.entries + i*syncscopeEntrySize))
}

func (q *syncscopeQueue) push(e syncscopeEntry) {
	if q.len == q.cap {
		q.cap = max(4*q.cap, 1024)
		grown := SyncscopeAlloc(q.cap * syncscopeEntrySize)
		memmove(grown, unsafe.Pointer(q.entries), q.len*syncscopeEntrySize)
		q.entries = uintptr(grown)
	}
	i := q.len
	for q.len++; i > 0 && e.before(q.at((i-1)/2)); i = (i - 1) / 2 {
		*q.at(i) = *q.at((i - 1) / 2)
	}
	*q.at(i) = e
}

func (q *syncscopeQueue) pop() *g {
	q.len--
	first, last := q.at(0).g, *q.at(q.len)
	i := uintptr(0)
	for child := uintptr(1); child < q.len; child = 2*i + 1 {
		if child+1 < q.len && q.at(child+1).before(q.at(child)) {
			child++
		}
		if !q.at(child).before(&last) {
			break
		}
		*q.at(i), i = *q.at(child), child
	}
	*q.at(i) = last
	return first.ptr()
}

// syncscopeSmallHeap reports whether to put off a collection. Most tests then
// need none, so that their pools and finalizers do the same in each run.
func syncscopeSmallHeap() bool {
	return syncscopeSched.on && gcController.heapLive.Load() < 64<<20
}
