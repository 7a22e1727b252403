package runtime

import "unsafe"

// syncscopePCs is used only while the world is stopped.
var syncscopePCs [64]uintptr

// syncscopeDeadBubble is a testing/synctest bubble in which nothing will ever run.
var syncscopeDeadBubble *synctestBubble

// syncscopeState says what a goroutine is doing, or 0 if it is none of the
// program's. Unless the world is stopped, it cannot tell Timed from Blocked.
func syncscopeState(gp *g, stopped bool) int64 {
	status := readgstatus(gp) &^ _Gscan
	switch {
	case status == _Gdead || status == _Gdeadextra || status == _Gidle || isSystemGoroutine(gp, false):
		return 0
	case gp.syncscope.Steered:
		return syncscopeStateHeld
	case status != _Gwaiting && status != _Gleaked && status != _Gsyscall:
		return syncscopeStateRunning
	case gp.syncscope.hidden:
		return 0
	case status == _Gleaked, gp.bubble != nil && gp.bubble == syncscopeDeadBubble && gp.waitreason != waitReasonSleep:
		return syncscopeStateForever
	case status == _Gsyscall, gp.syncscope.Muted != 0: // a muted goroutine waits for hidden ones
		return syncscopeStateExternal
	}
	switch why := gp.waitreason; {
	case why == waitReasonSleep:
		return syncscopeStateSleeping
	case why.isChanWait() || why == waitReasonSynctestChanReceive || why == waitReasonSynctestSelect:
		for sg := gp.waiting; stopped && sg != nil; sg = sg.waitlink {
			if c := sg.c.get(); syncscopeTimerRuns(c) {
				return syncscopeStateTimed
			}
		}
		return syncscopeStateBlocked
	case why.isSyncWait() || why.isIdleInSynctest():
		return syncscopeStateBlocked
	case why == waitReasonIOWait || why == waitReasonSemacquire || why == waitReasonZero:
		return syncscopeStateExternal
	}
	return syncscopeStateRunning // helping the collector, or paused by it
}

// syncscopeCensus records what every goroutine is doing.
func syncscopeCensus(flags uint32) {
	if !syncscopeOn() {
		return
	}
	blocked := false
	forEachGRace(func(gp *g) {
		state := syncscopeState(gp, false)
		gp.syncscope.leaked = state == syncscopeStateForever
		blocked = blocked || state == syncscopeStateBlocked
	})
	if blocked {
		targets := syncscopeWeakTargets()
		goroutineLeakGC()
		KeepAlive(targets)
	}
	if syncscopeCalledFromC() {
		flags |= syncscopeFlagAsync
	}
	self := getg()
	stw := stopTheWorld(stwAllGoroutinesStack)
	systemstack(func() {
		syncscopeMarkOldTimers(true)
		// The first round counts, and the second records.
		count := int64(0)
		for _, record := range [...]bool{false, true} {
			if record {
				SyncscopeHooks.Emit(syncscopeOpCensus, 0, 0, 0, flags, count, "")
			}
			count += syncscopeGoroutines(self, record) + syncscopeTimers(record)
		}
		syncscopeMarkOldTimers(false)
	})
	startTheWorld(stw)
}

// syncscopeHideValue keeps the leak-finding collection from reaching a channel
// through the value being sent on it, which often lies in the same closure or
// struct. A send and a select keep their values alive from their stacks too; a
// plain receive does not.
func syncscopeHideValue(gp *g, sg *sudog) {
	if gp.waitreason != waitReasonChanReceive {
		sg.elem.setUntraceable()
	}
}

func syncscopeGoroutines(self *g, record bool) (count int64) {
	forEachGRace(func(gp *g) {
		state := syncscopeState(gp, true)
		if state == 0 {
			return
		}
		count++
		if !record {
			return
		}
		var stack uint32
		if gp != self {
			stack = SyncscopeHooks.StackOf(syncscopePCs[:syncscopeUnwind(gp, syncscopePCs[:])])
		}
		var flags uint32
		if gp.bubble != nil {
			flags = syncscopeFlagFake
		}
		SyncscopeHooks.Emit(syncscopeOpStatus, gp.goid, 0, stack, flags, state, "")
		if readgstatus(gp) == _Gleaked && !gp.syncscope.leaked {
			casgstatus(gp, _Gleaked, _Gwaiting) // the program is not to see that we looked
		}
	})
	return count
}

func syncscopeTimers(record bool) (count int64) {
	for _, pp := range allp {
		for _, entry := range pp.timers.heap {
			t := entry.timer
			addr := uintptr(unsafe.Pointer(t))
			if t.isChan || t.when <= 0 || t.state&timerZombie != 0 || syncscopeFindLeaf(addr) == nil || *SyncscopeSlot(addr) == 0 {
				continue
			}
			if count++; record {
				SyncscopeHooks.Emit(syncscopeOpStatus, 0, uint32(*SyncscopeSlot(addr)>>32), 0, 0, syncscopeStateTimed, "")
			}
		}
	}
	return count
}

// syncscopeProbe wakes every goroutine that waits on a sync.Cond, to see whether
// what it waited for has happened. The recorder stops each that tries to do more
// than look.
func syncscopeProbe() {
	var lists []*notifyList
	stw := stopTheWorld(stwAllGoroutinesStack)
	forEachGRace(func(gp *g) {
		state := syncscopeState(gp, true)
		waits := state == syncscopeStateBlocked || state == syncscopeStateForever
		if !waits {
			return
		}
		// Whatever a probed goroutine unlocks or signals, its waiters must be wakeable.
		gp.atomicstatus.CompareAndSwap(_Gleaked, _Gwaiting)
		if gp.waitreason != waitReasonSyncCondWait || gp.waiting == nil || gp.bubble != nil || gp.syncscope.Muted != 0 {
			return
		}
		list := (*notifyList)(gp.waiting.elem.get())
		// In a sync.Cond only an interface precedes the list.
		cond := uintptr(unsafe.Pointer(list)) - unsafe.Sizeof(any(nil))
		gp.syncscope.Probed = true
		SyncscopeHooks.Emit(syncscopeOpProbe, gp.goid, SyncscopeHooks.Identify(cond, syncscopeKindCond, 0), 0, 0, 0, "")
		if list.head == gp.waiting {
			lists = append(lists, list)
		}
	})
	SyncscopeHooks.Steering = true
	startTheWorld(stw)
	for _, list := range lists {
		notifyListNotifyAll(list)
	}
	const patience = 500e6
	for deadline, busy := nanotime()+patience, len(lists) > 0; busy && nanotime() < deadline; {
		syncscopeNap()
		busy = false
		forEachGRace(func(gp *g) {
			busy = busy || gp.syncscope.Probed && syncscopeState(gp, false) == syncscopeStateRunning
		})
	}
}
