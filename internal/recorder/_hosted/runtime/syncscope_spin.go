package runtime

import (
	"internal/goarch"
	"unsafe"
)

// A goroutine that spins on an atomic takes no steps, and would keep the P for
// ever. Taking it away after some real time would not repeat. So sysmon only
// interrupts a goroutine that takes no steps, and the scheduler looks at its
// registers and its stack. One that is found in the same state again and again is
// getting nowhere, and the moment at which it is stopped makes no difference. It is
// held until another goroutine has run. Any other just goes on.

const (
	syncscopeLookEveryMicros = 1000
	// Sysmon counts its looks and not the time, which a debugger may stop.
	syncscopeLongSyscall     = 250
	syncscopeLongBusySyscall = 5000
	syncscopeLongComputation = 1000
	// syncscopeRepeats is how often a state must come up again. Once may be chance:
	// the thread need not have run between two looks.
	syncscopeRepeats = 3
	// syncscopeManySpins is where finding each spin costs more than real time would.
	syncscopeManySpins = 200
)

var syncscopeSpin struct {
	// Sysmon's.
	seen         uint64
	seenSyscalls uint32
	syscallLooks int
	// The scheduler's.
	at             uint64 // the progress at which states were taken
	states         [32]uint64
	taken, repeats int
	spins          int
	heldAt         uint64 // the progress when a spinner was last held
}

// syncscopeProgress changes whenever the program passes through the scheduler.
func syncscopeProgress() uint64 {
	return uint64(syncscopeClock.now) + uint64(syncscopeSched.picks)
}

// syncscopeMonitor does sysmon's work under the controlled scheduler.
func syncscopeMonitor() {
	for s, pp := &syncscopeSpin, allp[0]; ; {
		usleep(syncscopeLookEveryMicros)
		if !syncscopeClock.virtual {
			retake(nanotime())
			syncscopeSysmon(nanotime())
			continue
		}
		progress, syscalls := syncscopeProgress(), pp.syscalltick
		if progress != s.seen || syscalls != s.seenSyscalls {
			s.syscallLooks = 0
		}
		stuck := progress == s.seen && gcphase == _GCoff
		s.seen, s.seenSyscalls = progress, syscalls
		if !stuck || preemptone(pp) {
			continue
		}
		// Most system calls return by themselves, and nobody runs meanwhile.
		if mp := pp.m.ptr(); mp != nil && syncscopeInSyscall(mp) {
			s.syscallLooks++
			if s.syscallLooks >= syncscopeLongSyscall && syncscopeMayBeAsleep(mp) || s.syscallLooks >= syncscopeLongBusySyscall {
				SyncscopeOutside(syncscopeOutsideSyscall)
			}
		}
	}
}

func syncscopeInSyscall(mp *m) bool {
	gp := mp.curg
	return gp != nil && readgstatus(gp)&^_Gscan == _Gsyscall
}

// syncscopePreempted is called on the scheduler's stack when gp has been interrupted.
func syncscopePreempted(gp *g) {
	s, t := &syncscopeSpin, &gp.syncscope.task
	if t.system || gcphase != _GCoff {
		return
	}
	if !syncscopeClock.virtual {
		t.toNextRound()
		syncscopeSched.yielding.set(gp)
		return
	}
	if progress := syncscopeProgress(); progress != s.at {
		s.at, s.taken, s.repeats = progress, 0, 0
	}
	state := syncscopeHashState(gp)
	for _, earlier := range s.states[:min(s.taken, len(s.states))] {
		if earlier == state {
			s.repeats++
			break
		}
	}
	s.states[s.taken%len(s.states)] = state
	s.taken++
	switch {
	case s.repeats >= syncscopeRepeats:
		s.spins++
		s.heldAt = syncscopeProgress()
		t.toNextRound()
		syncscopeSched.yielding.set(gp)
		if !syncscopeHoldBack(gp, syncscopeHold{deadline: nanotime(), why: syncscopeHeldSpinning}) || s.spins > syncscopeManySpins {
			SyncscopeOutside(syncscopeOutsideSpin)
		}
	case s.taken >= syncscopeLongComputation && syncscopeOthersWait(gp.m.p.ptr()):
		SyncscopeOutside(syncscopeOutsideSpin)
	}
}

// syncscopeHashState hashes the stack of a goroutine, where an interruption has saved its registers.
func syncscopeHashState(gp *g) uint64 {
	hash := uint64(gp.sched.pc)
	for addr := gp.sched.sp; addr < gp.stack.hi; addr += goarch.PtrSize {
		hash = SyncscopeMix(hash, uint64(*(*uintptr)(unsafe.Pointer(addr))))
	}
	return hash
}

// syncscopeOthersWait reports whether anybody could use the P, now or when time passes.
func syncscopeOthersWait(pp *p) bool {
	timer := pp.timers.wakeTime()
	return syncscopeSched.ready.len > 0 || syncscopeSteps.held > 0 || netpollAnyWaiters() || timer != 0 && !syncscopeOutOfTime(timer)
}

func syncscopeSpinners() (count int) {
	for i := range syncscopeSteps.held {
		if syncscopeSteps.holds[i].why == syncscopeHeldSpinning {
			count++
		}
	}
	return count
}

// syncscopeRetrySpinners is called when nobody is ready. It lets the spinners look
// again if anybody has run since, and reports whether it did.
func syncscopeRetrySpinners() bool {
	s := &syncscopeSpin
	if syncscopeSpinners() > 1 {
		SyncscopeOutside(syncscopeOutsideSpin) // they may be taking turns, unseen
	}
	if syncscopeClock.virtual && syncscopeProgress() == s.heldAt {
		return false
	}
	return syncscopeRelease(0, func(h *syncscopeHold) bool { return h.why == syncscopeHeldSpinning })
}
