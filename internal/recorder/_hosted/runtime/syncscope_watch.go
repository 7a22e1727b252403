package runtime

import (
	"internal/runtime/atomic"
	"internal/stringslite"
	"unsafe"
)

// An agent goroutine takes a census whenever the program seems stuck, so that the
// trace of a program that is killed shows why it hung. Under syncscope test and
// run the watcher, another process, judges each census, and tells a hung program
// to finish. The agent belongs to the runtime and is woken by sysmon, so the
// program sees neither a goroutine nor a timer.

const (
	syncscopeLookEvery = 50e6 // ns
	syncscopeSuspectAt = 1e9
	// A wait for I/O is never proved endless, so a census only serves to tell the user of it.
	syncscopeSuspectIOAt = 10e9
)

var syncscopeWatch struct {
	agent      *g
	started    bool
	top, child bool // as wire.WatchTop and wire.WatchChild
	idle       atomic.Bool
	over       atomic.Uint32
	nextLook   int64
	earliest   int64 // for the next census, to bound their share of the time
}

// SyncscopeWatch starts the agent.
func SyncscopeWatch(top, child bool) {
	syncscopeWatch.started, syncscopeWatch.top, syncscopeWatch.child = true, top, child
	go syncscopeAgent()
}

func syncscopeAgent() {
	w := &syncscopeWatch
	w.agent = getg()
	for {
		gopark(syncscopeAgentParked, nil, waitReasonForceGCIdle, traceBlockSystemGoroutine, 1)
		head := SyncscopeHooks.Header()
		switch {
		case head == nil || w.over.Load() != 0:
		case head[syncscopeHeadCommand] != 0 || w.top && head[syncscopeHeadAsleep] != 0:
			if syncscopeEnding() {
				syncscopeFinish(syncscopeFlagHung)
				exit(2)
			}
		case nanotime() >= w.earliest && syncscopeSeemsStuck():
			start := nanotime()
			syncscopeCensus(0)
			w.earliest = nanotime() + 4*(nanotime()-start)
			head[syncscopeHeadCensuses]++
		}
		if w.top || w.child {
			SyncscopeHooks.Publish()
		}
	}
}

func syncscopeAgentParked(*g, unsafe.Pointer) bool {
	syncscopeWatch.idle.Store(true)
	return true
}

// syncscopeSysmonSleep bounds the sleep of an idle program's sysmon.
func syncscopeSysmonSleep(ns int64) int64 {
	if syncscopeWatch.started {
		return min(ns, syncscopeLookEvery)
	}
	return ns
}

// syncscopeSysmon wakes the agent when its time has come.
func syncscopeSysmon(now int64) {
	if w := &syncscopeWatch; now >= w.nextLook && w.idle.Load() {
		w.idle.Store(false)
		// Each look goes over all goroutines, which a service may have by the million.
		w.nextLook = now + max(syncscopeLookEvery*9/10, int64(atomic.Loaduintptr(&allglen))*10e3)
		var list gList
		list.push(w.agent)
		incidlelocked(-1) // or the runtime might take the program for dead meanwhile
		injectglist(&list)
		incidlelocked(1)
	}
}

// syncscopeAsleep is called when no goroutine can ever run again. It reports
// whether to spare the program, for the agent to end it with a full report.
func syncscopeAsleep() bool {
	if !syncscopeOn() || syncscopeWatch.over.Load() != 0 {
		return false
	}
	SyncscopeHooks.Header()[syncscopeHeadAsleep] = 1
	return syncscopeWatch.top
}

// syncscopeSeemsStuck reports whether a census is due: a test or the main
// goroutine has been in one wait for a while, or any goroutine waits for a lock.
func syncscopeSeemsStuck() bool {
	now, due := nanotime(), false
	var principals []*g
	// When nothing at all stirs, there is no need to wait for the first second.
	early := syncscopeStill(now + 30e9)
	forEachGRace(func(gp *g) {
		s := &gp.syncscope
		state := syncscopeState(gp, false)
		principal := gp.goid == 1 || s.Tests > 0
		testInIO := state == syncscopeStateExternal && s.Tests > 0 && syncscopeWatch.top
		switch {
		case testInIO && (s.since == 0 || s.seen != s.Waits):
			s.since, s.seen, s.nextDue = now, s.Waits, now+syncscopeSuspectIOAt
		case testInIO:
			if now >= s.nextDue {
				due, s.nextDue = true, now+max(syncscopeSuspectIOAt, now-s.since)
			}
		case state != syncscopeStateBlocked && state != syncscopeStateForever, !principal && !gp.waitreason.isMutexWait():
			s.since = 0
		case s.since == 0 || s.seen != s.Waits:
			s.since, s.seen, s.nextDue = now, s.Waits, now+syncscopeSuspectAt
		case now >= s.nextDue, early && s.nextDue == s.since+syncscopeSuspectAt:
			// Ever more rarely, but every second at first if a watcher waits for a verdict.
			if s.nextDue = now + max(syncscopeSuspectAt, now-s.since); syncscopeWatch.top {
				s.nextDue = now + max(syncscopeSuspectAt, (now-s.since-8e9)/4)
			}
			if gp.waitreason.isMutexWait() {
				due = true
			} else {
				principals = append(principals, gp)
			}
		}
	})
	if due || len(principals) == 0 {
		return due
	}
	stw := stopTheWorld(stwAllGoroutinesStack)
	systemstack(func() {
		for _, gp := range principals {
			if state := syncscopeState(gp, true); state != syncscopeStateBlocked && state != syncscopeStateForever {
				continue
			}
			if syncscopeAwaitsTests(gp) {
				gp.syncscope.nextDue = maxWhen
			} else {
				due = true
			}
		}
	})
	startTheWorld(stw)
	return due
}

// syncscopeAwaitsTests reports whether gp waits inside package testing, for
// another test, which is watched in its own right.
func syncscopeAwaitsTests(gp *g) bool {
	for _, pc := range syncscopePCs[:syncscopeUnwind(gp, syncscopePCs[:])] {
		function, _, _, _ := SyncscopeFrame(pc, 0)
		if !stringslite.HasPrefix(function, "runtime.") {
			return stringslite.HasPrefix(function, "testing.")
		}
	}
	return false
}

// syncscopeEnding reports whether the caller is the first to end the program.
// From then on the program is silent, as it would be if it were gone.
func syncscopeEnding() bool {
	if !syncscopeWatch.over.CompareAndSwap(0, 1) {
		return false
	}
	getg().syncscope.Muted++
	SyncscopeHooks.Silence()
	return true
}

// syncscopeLinger stops a goroutine that would crash or end the program after it
// is over: without syncscope, it would not have run that far.
func syncscopeLinger() {
	if gp := getg(); syncscopeWatch.over.Load() != 0 && gp == gp.m.curg && gp.m.locks == 0 {
		gp.syncscope.Probed = false
		SyncscopeStop()
	}
}

// syncscopeCrash is called before a panic ends the program. If testing/synctest
// has found a bubble's goroutines blocked for ever, a census says on what.
func syncscopeCrash(value any) {
	syncscopeLinger()
	if deadlock, ok := value.(synctestDeadlockError); ok && syncscopeWatch.top {
		syncscopeDeadBubble = deadlock.bubble
		syncscopeCensus(syncscopeFlagFinal)
	}
}

// SyncscopeStop stops the calling goroutine for good.
func SyncscopeStop() {
	getg().syncscope.Steered = true
	gopark(nil, nil, waitReasonPanicWait, traceBlockForever, 1)
}

// syncscopeExit is called when the program has chosen to exit.
func syncscopeExit(code int) {
	gp := getg()
	if syncscopeWatch.over.Load() != 0 && gp.syncscope.Muted == 0 {
		syncscopeLinger()
	}
	if !syncscopeOn() || syncscopeWatch.over.Load() != 0 {
		return
	}
	if code == 0 && syncscopeRaces() > 0 {
		code = 66 // as the race detector is about to make it
	}
	SyncscopeHooks.Emit(syncscopeOpExit, gp.goid, 0, 0, 0, int64(code), "")
	if !syncscopeWatch.top {
		if syncscopeWatch.started && !syncscopeWatch.child {
			syncscopeCensus(syncscopeFlagFinal)
		}
		return
	}
	if !syncscopeEnding() {
		syncscopeLinger()
	}
	head := SyncscopeHooks.Header()
	for i := range 4 {
		head[syncscopeHeadExitCode+i] = byte(code >> (8 * i))
	}
	head[syncscopeHeadExited] = 1
	syncscopeSettle()
	syncscopeFinish(0)
}

func syncscopeFinish(flags uint32) {
	syncscopeCensus(syncscopeFlagFinal | flags)
	if syncscopeOn() {
		syncscopeProbe()
	}
}

// SyncscopeTimedOut takes the last census of a test binary that has run out of time.
func SyncscopeTimedOut() { syncscopeCensus(syncscopeFlagFinal) }

// syncscopeSettle lets the goroutines that a program leaves behind run until
// they end or block, since tests often return before theirs have begun.
func syncscopeSettle() {
	const forSyscalls, forTimers, forRunning, forHeld = 10e6, 100e6, 500e6, 30e9
	self, start := getg(), nanotime()
	for calm := 0; calm < 2; {
		waited, limit := nanotime()-start, int64(0)
		others := false
		forEachGRace(func(gp *g) {
			switch state := syncscopeState(gp, false); {
			case gp == self || state == 0:
				return
			case state == syncscopeStateHeld && gp.waitreason != waitReasonPanicWait:
				limit = max(limit, forHeld)
			case state == syncscopeStateRunning:
				limit = max(limit, forRunning)
			case readgstatus(gp)&^_Gscan == _Gsyscall:
				limit = max(limit, forSyscalls)
			}
			others = true
		})
		if !others {
			return
		}
		if timeSleepUntil() < start+forTimers {
			limit = max(limit, forTimers)
		}
		if limit == forHeld && waited < forHeld {
			start = max(start, nanotime()-1) // what it does next gets its own time
		}
		// Two looks, since one is not of a single instant.
		if calm++; waited < limit {
			calm = 0
		}
		syncscopeNap()
	}
}

// syncscopeNap lets others run for a moment. It takes no timer, and no notice of
// a testing/synctest bubble.
func syncscopeNap() {
	const real, virtual = 200e3, 2e6
	if !syncscopeSched.on {
		var n note
		notetsleepg(&n, real)
		return
	}
	if gp := getg(); !syncscopeHoldBack(gp, syncscopeHold{deadline: nanotime() + virtual, why: syncscopeHeldNapping}) {
		syncscopeClock.now += virtual
		gp.syncscope.task.toNextRound()
	}
	syncscopeYield()
}

// syncscopeStill reports whether nothing can happen before the deadline.
func syncscopeStill(deadline int64) bool {
	still := timeSleepUntil() > deadline && !netpollAnyWaiters()
	forEachGRace(func(gp *g) {
		state := syncscopeState(gp, false)
		still = still && state != syncscopeStateRunning && state != syncscopeStateExternal
	})
	return still
}
