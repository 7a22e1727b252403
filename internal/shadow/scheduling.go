package shadow

import "slices"

// ifControlled guards code that runs only under the controlled scheduler.
func ifControlled(code string) string { return "if syncscopeSched.on { " + code + " }" }

var afterWaking = ifControlled("syncscopeAfter()")

// atomicWrites puts a step before each write to the given types of sync/atomic, which
// lets another goroutine come between a test of a flag and its setting. Loads are
// too hot for that, and the compiler inlines the package's functions by their names.
func atomicWrites(methods []string, types ...string) (edits []edit) {
	for _, receiver := range types {
		for _, method := range methods {
			edits = append(edits, edit{in: receiver + "." + method, where: first, code: "if runtime.SyncscopeAtomicSteps { runtime.SyncscopeAtomic() }"})
		}
	}
	return edits
}

var stores = []string{"Store", "Swap", "CompareAndSwap"}

// schedulingPatches put the controlled scheduler in place. Any other run pays for
// them with a test of one variable.
var schedulingPatches = []patch{
	// Who runs next.
	{file: "runtime/proc.go", edits: []edit{
		{in: "schedinit", where: before, anchor: "if procresize(procs)", code: "procs = syncscopeTakeControl(procs)"},
		{in: "findRunnable", where: instead, anchor: "if pp.schedtick%61", code: "if !syncscopeSched.on && pp.schedtick%61"},
		{in: "findRunnable", where: before, anchor: "if gp, inheritTime := runqget(pp)", code: ifControlled(
			"if gp := syncscopePick(pp); gp != nil { return gp, false, false }; goto top")},
		{in: "runqput", where: first, code: ifControlled("syncscopeReady(gp); return")},
		{in: "dropg", where: first, code: ifControlled("syncscopeLeave(getg().m)")},
		{in: "Gosched", where: first, code: "if syncscopeSched.on && syncscopeGosched() { return }"},
		{in: "gopreempt_m", where: first, code: ifControlled("syncscopePreempted(gp)")},
		{in: "sysmon", where: before, anchor: "lasttrace := ", code: ifControlled("syncscopeMonitor()")},
		{in: "newproc", where: last, code: afterWaking},
	}},
	{file: "runtime/chan.go", edits: []edit{
		{in: "chansend1", where: last, code: afterWaking},
		{in: "chanrecv1", where: last, code: afterWaking},
		{in: "closechan", where: last, code: afterWaking},
	}},
	{file: "sync/mutex.go", edits: []edit{{in: "Mutex.Unlock", where: last, code: "recorder.Unlocked()"}}},
	{file: "sync/rwmutex.go", edits: []edit{
		{in: "RWMutex.Unlock", where: last, code: "recorder.Unlocked()"},
		{in: "RWMutex.RUnlock", where: last, code: "recorder.Unlocked()"},
	}},
	{file: "sync/atomic/type.go", imports: []string{"runtime"}, edits: slices.Concat(
		atomicWrites(stores, "Bool", "Pointer", "Int32", "Int64", "Uint32", "Uint64"),
		atomicWrites([]string{"Add"}, "Int32", "Int64", "Uint32", "Uint64"),
	)},
	{file: "sync/atomic/value.go", imports: []string{"runtime"}, edits: atomicWrites(stores, "Value")},
	{file: "runtime/debug.go", edits: []edit{
		{in: "GOMAXPROCS", where: first, code: ifControlled("return syncscopeSetProcs(n)")},
		{in: "SetDefaultGOMAXPROCS", where: first, code: ifControlled("syncscopeProcs = syncscopeSched.CPUs; return")},
		{in: "NumCPU", where: first, code: ifControlled("return int(syncscopeSched.CPUs)")},
	}},

	{file: "testing/testing.go", edits: []edit{{in: "common.Fail", where: first, code: "syncscopeFail()"}}},

	// The collector.
	{file: "runtime/mgc.go", edits: []edit{
		{in: "gcTrigger.test", where: first, code: "if t.kind == gcTriggerHeap && syncscopeSmallHeap() { return false }"},
	}},
	{file: "runtime/mgcscavenge.go", edits: []edit{
		// It paces itself with a timer, which would move the virtual clock.
		{in: "scavengerState.wake", where: first, code: ifControlled("return")},
	}},

	// Time.
	{file: "runtime/time_nofake.go", edits: []edit{{in: "nanotime", where: first, code: ifControlled("return syncscopeNanotime()")}}},
	{file: "runtime/time.go", edits: []edit{
		{in: "time_runtimeNow", where: before, anchor: "return time_now()", code: ifControlled("return syncscopeTimeNow()")},
		{in: "time_runtimeNano", where: before, anchor: "return nanotime()", code: ifControlled("return syncscopeReadClock()")},
	}},

	// Chance.
	{file: "runtime/rand.go", edits: []edit{
		{in: "randinit", where: before, anchor: "globalRand.state.Init(", code: "syncscopeFixSeed(seed)"},
		{in: "rand", where: first, code: "if syncscopeDraws() { return syncscopeDraw() }"},
	}},
	{file: "runtime/select.go", edits: []edit{{in: "selectgo", where: instead, anchor: "j := cheaprandn(", code: "j := syncscopeCheaprandn("}}},
	{file: "runtime/time.go", edits: []edit{{in: "timer.maybeAdd", where: instead, anchor: "t.rand = cheaprand()", code: "t.rand = syncscopeCheaprand()"}}},
	{file: "crypto/internal/sysrand/rand.go", imports: []string{"runtime"}, edits: []edit{
		{in: "Read", where: first, code: "if runtime.SyncscopeFillRandom(b) { return }"},
	}},

	// The world outside.
	{file: "runtime/cgocall.go", edits: []edit{
		{in: "cgocall", where: first, code: "if syncscopeSched.on && iscgo && SyncscopeHooks.Steering { syncscopeClock.calledC = true }"},
	}},
	{file: "os/exec.go", imports: []string{wireImport}, edits: []edit{
		{in: "StartProcess", where: first, code: "runtime.SyncscopeOutside(wire.OutsideProcess)"},
	}},
	{file: "syscall/syscall_linux.go", imports: []string{wireImport}, edits: []edit{
		{in: "RawSyscall6", where: first, code: "if (trap == SYS_KILL || trap == SYS_TGKILL) && a2 != 0 { runtime.SyncscopeOutside(wire.OutsideSignal) }"},
	}},
	{file: "net/sock_posix.go", edits: []edit{
		{in: "netFD.dial", where: first, code: "syncscopeDial(raddr, false)"},
		{in: "netFD.dial", where: before, anchor: "return nil", code: "syncscopeListen(nil, fd.laddr); syncscopeDial(raddr, true)"},
		{in: "netFD.listenStream", where: before, anchor: "return nil", code: "syncscopeListen(laddr, fd.laddr)"},
		{in: "netFD.listenDatagram", where: before, anchor: "return nil", code: "syncscopeListen(laddr, fd.laddr)"},
	}},
}
