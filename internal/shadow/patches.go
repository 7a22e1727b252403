package shadow

// The functions that this code calls are in internal/recorder/_hosted.

// recordingPatches make the standard library report to the recorder.
var recordingPatches = []patch{
	{file: "runtime/runtime2.go", edits: []edit{{in: "g", where: last, code: "syncscope SyncscopeG"}}},
	{file: "runtime/chan.go", edits: chanEdits},
	{file: "runtime/select.go", edits: selectEdits},
	{file: "runtime/proc.go", edits: []edit{
		{in: "newproc", where: first, code: "syncscopeGo()"},
		{in: "newproc1", where: before, anchor: "releasem(mp)", code: "syncscopeBorn(newg, callergp)"},
		{in: "execute", where: before, anchor: "gogo(&gp.sched)", code: "syncscopeRun(gp)"},
		{in: "gdestroy", where: first, code: "syncscopeEnd(gp)"},
		{in: "runExitHooks", where: last, code: "syncscopeExit(code)"},
		{in: "checkdead", where: after, anchor: "for _, pp := range allp {", code: "if syncscopeAsleep() { return }"},
		{in: "sysmon", where: after, anchor: "sleep := ", code: "sleep = syncscopeSysmonSleep(sleep)"},
		{in: "sysmon", where: before, anchor: "unlock(&sched.sysmonlock)", code: "syncscopeSysmon(now)"},
	}},
	{file: "runtime/panic.go", edits: []edit{
		{in: "gopanic", where: before, anchor: "preprintpanics(", code: "syncscopeCrash(e)"},
	}},
	{file: "runtime/time.go", edits: []edit{
		{in: "timeSleep", where: first, code: "syncscopeSleep(ns)"},
		{in: "newTimer", where: before, anchor: "t.modify(", code: "syncscopeArm(&t.timer, when, arg)"},
		{in: "resetTimer", where: before, anchor: "return t.reset(", code: "syncscopeArm(&t.timer, when, t.arg)"},
		{in: "timer.unlockAndRun", where: before, anchor: "f(arg, seq, delay)", code: "getg().syncscope.timer = uintptr(unsafe.Pointer(t))"},
		{in: "timer.unlockAndRun", where: after, anchor: "f(arg, seq, delay)", code: "getg().syncscope.timer = 0"},
	}},
	{file: "runtime/mgc.go", edits: []edit{
		{in: "setSyncObjectsUntraceable", where: after, anchor: "sg.c.setUntraceable()", code: "syncscopeHideValue(gp, sg)"},
		// The collector's own channel is none of the program's.
		{in: "gcBgMarkStartWorkers", where: first, code: "self := getg(); self.syncscope.Muted++; defer func() { self.syncscope.Muted-- }()"},
	}},
	{file: "runtime/mgcsweep.go", edits: []edit{
		{in: "sweepLocked.sweep", where: before, anchor: "if traceAllocFreeEnabled() || ", code: "syncscopeSweep(s)"},
	}},
	{file: "runtime/extern.go", edits: []edit{
		{in: "GOROOT", where: before, anchor: "return defaultGOROOT", code: `if defaultGOROOT != "" { return syncscopeRealRoot }`},
	}},

	{file: "sync/mutex.go", imports: recorderImports, edits: []edit{
		{in: "Mutex.Lock", where: first, code: "var call syncscopeCall; if recorder.On() { var locked bool; if call, locked = syncscopeLock(m); locked { return } }"},
		{in: "Mutex.Lock", where: last, code: "call.Emit(wire.OpAcquire)"},
		{in: "Mutex.TryLock", where: first, code: "if recorder.On() { return syncscopeTryLock(m) }"},
		{in: "Mutex.Unlock", where: first, code: "if recorder.On() { syncscopeUnlock(m) }"},
	}},
	{file: "sync/rwmutex.go", imports: recorderImports, edits: rwMutexEdits},
	{file: "sync/once.go", imports: recorderImports, edits: []edit{
		{in: "Once.Do", where: first, code: "if recorder.On() && o.done.Load() { syncscopeBegin(o, wire.KindOnce, wire.OpPass).Emit(wire.OpPass); return }"},
		{in: "Once.doSlow", where: instead, anchor: "o.m.Lock()", code: "call := syncscopeBegin(o, wire.KindOnce, wire.OpPass); " +
			"if !o.m.mu.TryLock() { call.Emit(wire.OpRequest); o.m.mu.Lock() }; syncscopeEnterOnce(o, call)"},
		{in: "Once.doSlow", where: instead, anchor: "defer o.m.Unlock()", code: "defer o.m.mu.Unlock()"},
		{in: "Once.doSlow", where: before, anchor: "f()", code: "defer syncscopeLeaveOnce(o)"},
	}},
	{file: "sync/cond.go", imports: []string{wireImport}, edits: []edit{
		{in: "Cond.Wait", where: first, code: "call := syncscopeBegin(c, wire.KindCond, wire.OpWait)"},
		{in: "Cond.Wait", where: before, anchor: "c.L.Unlock()", code: "call.Emit(wire.OpWait)"},
		{in: "Cond.Wait", where: before, anchor: "c.L.Lock()", code: "call.Woken()"},
		{in: "Cond.Signal", where: first, code: "syncscopeBegin(c, wire.KindCond, wire.OpNotify).Emit(wire.OpNotify)"},
		{in: "Cond.Broadcast", where: first, code: "syncscopeBegin(c, wire.KindCond, wire.OpNotify).EmitWith(wire.OpNotify, wire.Extra{Flags: wire.FlagAll})"},
		{in: "copyChecker.check", where: before, anchor: "panic(", code: "syncscopeBegin((*Cond)(unsafe.Add(unsafe.Pointer(c), -int(unsafe.Offsetof(Cond{}.checker)))), wire.KindCond, 0).Misuse(wire.RuleCopied)"},
	}},
	{file: "sync/waitgroup.go", imports: []string{wireImport}, edits: []edit{
		{in: "WaitGroup.Add", where: first, code: "call := syncscopeBegin(wg, wire.KindWaitGroup, wire.OpAdd); call.EmitWith(wire.OpAdd, wire.Extra{Arg: int64(delta)})"},
		{in: "WaitGroup.Add", where: before, anchor: `panic("sync: negative`, code: "call.Misuse(wire.RuleNegativeCounter)"},
		{in: "WaitGroup.Add", where: before, anchor: `panic("sync: WaitGroup misuse`, count: 2, code: "call.Misuse(wire.RuleAddDuringWait)"},
		{in: "WaitGroup.Wait", where: first, code: "call := syncscopeBegin(wg, wire.KindWaitGroup, wire.OpWait); call.Emit(wire.OpWait)"},
		{in: "WaitGroup.Wait", where: before, anchor: "panic(", code: "call.Emit(wire.OpWake); call.Misuse(wire.RuleReused)"},
		{in: "WaitGroup.Wait", where: before, anchor: "return", count: 2, code: "call.Emit(wire.OpWake)"},
	}},
	// A Pool takes its global lock while it is about to pin, and is no synchronizer.
	{file: "sync/pool.go", edits: []edit{
		{in: "Pool.pinSlow", where: instead, anchor: "allPoolsMu.Lock()", code: "allPoolsMu.mu.Lock()"},
		{in: "Pool.pinSlow", where: instead, anchor: "defer allPoolsMu.Unlock()", code: "defer allPoolsMu.mu.Unlock()"},
	}},

	{file: "testing/testing.go", edits: []edit{
		{in: "tRunner", where: first, code: "syncscopeStart(t.name)"},
		{in: "tRunner", where: before, anchor: "t.report()", code: "syncscopeEnd(t.name, syncscopeFailed(&t.common))"},
		{in: "M.startAlarm", where: before, anchor: "m.after()", code: "runtime.SyncscopeTimedOut()"},
	}},
	{file: "testing/fuzz.go", edits: []edit{
		{in: "fRunner", where: first, code: "syncscopeStart(f.name)"},
		{in: "fRunner", where: before, anchor: "f.report()", code: "syncscopeEnd(f.name, syncscopeFailed(&f.common))"},
	}},
	{file: "testing/benchmark.go", edits: []edit{
		{in: "B.runN", where: first, code: "syncscopeStart(b.name); defer syncscopeEnd(b.name, false)"},
	}},
	{file: "testing/run_example.go", edits: []edit{
		{in: "runExample", where: first, code: "syncscopeStart(eg.Name); defer func() { syncscopeEnd(eg.Name, !ok) }()"},
	}},
}

const wireImport = stdPrefix + "wire"

var recorderImports = []string{stdPrefix + "recorder", wireImport}

const (
	manner       = "syncscopeManner(block, 0)"
	selectManner = "syncscopeManner(block, syncscopeSelectFlags(scases))"
	sendOnClosed = "syncscopeMisuse(c, syncscopeRuleSendOnClosed)"
)

var chanEdits = []edit{
	// This fills padding, so a channel stays as large as it is.
	{in: "hchan", where: after, anchor: "elemsize ", code: "syncscopeTimer uint8"},
	{in: "makechan", where: before, anchor: "return c", code: "syncscopeMade(c)"},

	{in: "chansend", where: first, code: "syncscopePoint(syncscopeOpSend)"},
	{in: "chansend", where: before, anchor: "gopark(nil", code: "syncscopeBlock(nil, syncscopeFlagSend)"},
	{in: "chansend", where: before, anchor: "return false", count: 3, code: "syncscopeDid(syncscopeOpTryFail, c, syncscopeFlagSend|syncscopeFlagTry)"},
	{in: "chansend", where: before, anchor: "panic(", count: 2, code: sendOnClosed},
	{in: "chansend", where: before, anchor: "send(c, sg,", code: "syncscopeHandTo(c, sg, " + manner + ")"},
	{in: "chansend", where: after, anchor: "c.qcount++", code: "syncscopeDid(syncscopeOpSend, c, " + manner + ")"},
	{in: "chansend", where: before, anchor: "mysg := acquireSudog()", code: "syncscopeBlock(c, syncscopeFlagSend)"},

	{in: "chanrecv", where: first, code: "syncscopeRecvPoint(c, block)"},
	{in: "chanrecv", where: before, anchor: "gopark(nil", code: "syncscopeBlock(nil, 0)"},
	{in: "chanrecv", where: before, anchor: "return true, false", count: 2, code: "syncscopeDid(syncscopeOpRecv, c, syncscopeManner(block, syncscopeFlagClosed))"},
	{in: "chanrecv", where: before, anchor: "recv(c, sg,", code: "syncscopeTakeFrom(c, sg, " + manner + ")"},
	{in: "chanrecv", where: after, anchor: "c.qcount--", code: "syncscopeDid(syncscopeOpRecv, c, " + manner + ")"},
	{in: "chanrecv", where: before, anchor: "mysg := acquireSudog()", code: "syncscopeBlock(c, 0)"},

	{in: "closechan", where: first, code: "syncscopePoint(syncscopeOpClose)"},
	{in: "closechan", where: before, anchor: `panic(plainError("close of closed`, code: "syncscopeMisuse(c, syncscopeRuleCloseOfClosed)"},
	// Before the store, which a poll reads without the lock.
	{in: "closechan", where: before, anchor: "c.closed = 1", code: "syncscopeDid(syncscopeOpClose, c, 0)"},
	{in: "closechan", where: before, anchor: "glist.push(gp)", count: 2, nth: 1, code: "syncscopeClosedOn(c, gp, false)"},
	{in: "closechan", where: before, anchor: "glist.push(gp)", count: 2, nth: 2, code: "syncscopeClosedOn(c, gp, true)"},
}

var selectEdits = []edit{
	{in: "block", where: first, code: "syncscopeBlockSelect(nil, nil, 0)"},
	{in: "selectgo", where: first, code: "syncscopePoint(syncscopeOpRequest)"},
	{in: "selectgo", where: after, anchor: "pollorder = pollorder[:norder]", code: "syncscopeOrder(pollorder)"},
	{in: "selectgo", where: inside, anchor: "if !block {", code: "syncscopeDropped(scases[:nsends])"},
	{in: "selectgo", where: before, anchor: "nextp = &gp.waiting", code: "syncscopeBlockSelect(scases, lockorder, nsends)"},
	{in: "selectgo", where: after, anchor: "c.qcount--", code: "syncscopeDid(syncscopeOpRecv, c, " + selectManner + ")"},
	{in: "selectgo", where: after, anchor: "c.qcount++", code: "syncscopeDid(syncscopeOpSend, c, " + selectManner + ")"},
	{in: "selectgo", where: inside, anchor: "recv:", code: "syncscopeTakeFrom(c, sg, " + selectManner + ")"},
	{in: "selectgo", where: inside, anchor: "send:", code: "syncscopeHandTo(c, sg, " + selectManner + ")"},
	{in: "selectgo", where: inside, anchor: "rclose:", code: "syncscopeDid(syncscopeOpRecv, c, syncscopeFlagClosed|" + selectManner + ")"},
	{in: "selectgo", where: inside, anchor: "sclose:", code: sendOnClosed},
}

// An RWMutex is one object, so its inner Mutex is used unrecorded.
var rwMutexEdits = []edit{
	{in: "RWMutex.RLock", where: first, code: "call := syncscopeRW(rw, wire.OpAcquire)"},
	{in: "RWMutex.RLock", where: before, anchor: "runtime_Semacquire", code: "call.EmitWith(wire.OpRequest, syncscopeRead)"},
	{in: "RWMutex.RLock", where: last, code: "call.EmitWith(wire.OpAcquire, syncscopeRead)"},
	{in: "RWMutex.TryRLock", where: first, code: "call := syncscopeRW(rw, wire.OpTryFail)"},
	{in: "RWMutex.TryRLock", where: instead, anchor: "return false", code: "return syncscopeTried(call, false, wire.FlagRead)"},
	{in: "RWMutex.TryRLock", where: instead, anchor: "return true", code: "return syncscopeTried(call, true, wire.FlagRead)"},
	{in: "RWMutex.RUnlock", where: first, code: "if recorder.On() { syncscopeUnlockRW(rw, wire.FlagRead) }"},

	{in: "RWMutex.Lock", where: first, code: "call := syncscopeRW(rw, wire.OpAcquire)"},
	{in: "RWMutex.Lock", where: instead, anchor: "rw.w.Lock()", code: "atOnce := syncscopeLockWriters(rw, call); if !atOnce { rw.w.mu.Lock() }"},
	{in: "RWMutex.Lock", where: before, anchor: "runtime_Semacquire", code: "if atOnce { call.Emit(wire.OpRequest) }"},
	{in: "RWMutex.Lock", where: last, code: "call.Emit(wire.OpAcquire)"},
	{in: "RWMutex.TryLock", where: first, code: "call := syncscopeRW(rw, wire.OpTryFail)"},
	{in: "RWMutex.TryLock", where: instead, anchor: "if !rw.w.TryLock()", code: "if !rw.w.mu.TryLock()"},
	{in: "RWMutex.TryLock", where: instead, anchor: "rw.w.Unlock()", code: "rw.w.mu.Unlock()"},
	{in: "RWMutex.TryLock", where: instead, anchor: "return false", count: 2, code: "return syncscopeTried(call, false, 0)"},
	{in: "RWMutex.TryLock", where: instead, anchor: "return true", code: "return syncscopeTried(call, true, 0)"},
	{in: "RWMutex.Unlock", where: first, code: "if recorder.On() { syncscopeUnlockRW(rw, 0) }"},
	{in: "RWMutex.Unlock", where: instead, anchor: "rw.w.Unlock()", code: "rw.w.mu.Unlock()"},
}
