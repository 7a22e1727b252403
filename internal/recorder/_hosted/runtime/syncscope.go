// This file and its neighbours are added to the runtime of the instrumented
// standard library. Package shadow inserts the calls of their functions, and
// gives package wire's constants the prefix "syncscope".

package runtime

import (
	"internal/abi"
	"unsafe"
)

// SyncscopeHooks is how the runtime reaches the recorder, which imports it.
var SyncscopeHooks struct {
	On       *bool
	Steering bool // Point is to be called before operations

	Emit     func(op byte, goid uint64, object, stack, flags uint32, arg int64, text string)
	Identify func(addr uintptr, kind uint8, capacity int64) uint32
	Stack    func() uint32
	StackAt  func(pc uintptr) uint32
	StackOf  func(pcs []uintptr) uint32
	Point    func(op byte)
	Decide   func(step uint64, pausing, preferring int16) SyncscopeSwitch
	Switched func(goid uint64, stack uint32, step uint64, to SyncscopeSwitch)
	Resumed  func(goid uint64, stack uint32, by uint64)
	Header   func() []byte
	Silence  func()
	Publish  func()
}

// A SyncscopeG is what each goroutine carries for syncscope.
type SyncscopeG struct {
	Muted   int32 // its operations are not recorded while this is above 0
	Locks   int32 // held, as far as steering can tell
	Tests   int32 // running on it
	Waits   uint32
	Steered bool
	Probed  bool

	hidden  bool // muted from its start
	unseen  bool // its OpStart is due
	leaked  bool // the program's own leak profile has marked it
	stack   uint32
	flags   uint32  // with stack, of the channel operation that it is blocked in
	timer   uintptr // that is firing, on a scheduler's stack
	seen    uint32  // Waits, when the watcher last looked
	since   int64
	nextDue int64

	task syncscopeTask
}

// SyncscopeSelf returns the calling goroutine's number and state.
//
//go:nosplit
func SyncscopeSelf() (uint64, *SyncscopeG) {
	gp := getg()
	return gp.goid, &gp.syncscope
}

//go:nosplit
func syncscopeOn() bool { return SyncscopeHooks.On != nil && *SyncscopeHooks.On }

// syncscopeRecords reports whether the operations of gp are being recorded.
//
//go:nosplit
func syncscopeRecords(gp *g) bool { return syncscopeOn() && gp.syncscope.Muted == 0 }

func syncscopeStack() uint32 {
	if gp := getg(); gp != gp.m.curg {
		return 0
	}
	return SyncscopeHooks.Stack()
}

// syncscopePoint is called before an operation, with no lock of the runtime held.
func syncscopePoint(op byte) {
	if SyncscopeHooks.Steering && syncscopeMaySteer() {
		SyncscopeHooks.Point(op)
	}
}

func syncscopeMaySteer() bool {
	gp := getg()
	return gp == gp.m.curg && gp.m.locks == 0 && syncscopeRecords(gp)
}

// syncscopeGo is called by a go statement.
func syncscopeGo() {
	syncscopePoint(syncscopeOpGo)
	if gp := getg(); syncscopeRecords(gp) {
		gp.syncscope.stack = syncscopeStack()
	}
}

// syncscopeBorn is called before a new goroutine can run.
func syncscopeBorn(child, parent *g) {
	child.syncscope = SyncscopeG{}
	if syncscopeSched.on {
		syncscopeAdopt(child, parent)
	}
	if parent.syncscope.Muted != 0 && !isSystemGoroutine(child, false) || isSystemGoroutine(child, true) {
		child.syncscope.Muted, child.syncscope.hidden = 1, true
		return
	}
	stack := parent.syncscope.stack
	parent.syncscope.stack = 0
	if !syncscopeOn() || isSystemGoroutine(child, false) {
		return // the finalizer's goroutine appears when it runs the program's code
	}
	var timer uint32
	if t := parent.syncscope.timer; t != 0 {
		timer = SyncscopeHooks.Identify(t, syncscopeKindTimer, 0)
	}
	child.syncscope.unseen = true
	SyncscopeHooks.Emit(syncscopeOpGo, parent.goid, timer, stack, 0, int64(child.goid), "")
}

func syncscopeRun(gp *g) {
	if !gp.syncscope.unseen {
		return
	}
	gp.syncscope.unseen = false
	if syncscopeOn() {
		SyncscopeHooks.Emit(syncscopeOpStart, gp.goid, 0, SyncscopeHooks.StackAt(startPCForTrace(gp.startpc)+1), 0, 0, "")
	}
}

func syncscopeEnd(gp *g) {
	if syncscopeOn() && !gp.syncscope.hidden {
		SyncscopeHooks.Emit(syncscopeOpEnd, gp.goid, 0, 0, 0, 0, "")
	}
}

func syncscopeSleep(ns int64) {
	gp := getg()
	if ns <= 0 || !syncscopeRecords(gp) {
		return
	}
	syncscopePoint(syncscopeOpSleep)
	var flags uint32
	if gp.bubble != nil {
		flags = syncscopeFlagFake
	}
	SyncscopeHooks.Emit(syncscopeOpSleep, gp.goid, 0, syncscopeStack(), flags, ns, "")
}

// syncscopeArm records the setting of a time.AfterFunc timer. It does so even
// when muted, since a census must know of every timer that can start a goroutine.
func syncscopeArm(t *timer, when int64, arg any) {
	gp := getg()
	if c := syncscopeOldTimerChan(t, arg); c != nil {
		c.syncscopeTimer |= syncscopeOldTimer
		return
	}
	if t.isChan || !syncscopeOn() || gp.syncscope.hidden {
		return
	}
	now, flags := nanotime(), uint32(0)
	if gp.bubble != nil {
		now, flags = gp.bubble.now, syncscopeFlagFake
	}
	id := SyncscopeHooks.Identify(uintptr(unsafe.Pointer(t)), syncscopeKindTimer, 0)
	SyncscopeHooks.Emit(syncscopeOpArm, gp.goid, id, syncscopeStack(), flags, when-now, "")
}

// SyncscopeFrame returns the call that a return address stands for at some
// depth of inlining, 0 being the innermost. Unlike CallersFrames it does not
// allocate.
func SyncscopeFrame(pc uintptr, depth int) (function, file string, line int, ok bool) {
	f := findfunc(pc - 1)
	if !f.valid() {
		return "", "", 0, false
	}
	u, at := newInlineUnwinder(f, pc-1)
	for ; at.valid() && depth > 0; depth-- {
		at = u.next(at)
	}
	if !at.valid() {
		return "", "", 0, false
	}
	file, line = u.fileLine(at)
	return u.srcFunc(at).name(), file, line, true
}

// SyncscopeCallers fills pcs with the return addresses of the caller's stack.
func SyncscopeCallers(pcs []uintptr) int {
	gp, n := getg(), 0
	if gp == gp.m.curg {
		systemstack(func() { n = syncscopeUnwind(gp, pcs) })
	}
	return n
}

// syncscopeUnwind fills pcs with the return addresses of a stopped goroutine.
func syncscopeUnwind(gp *g, pcs []uintptr) (n int) {
	var u unwinder
	for u.init(gp, unwindSilentErrors); u.valid() && n < len(pcs); u.next() {
		if u.frame.fn.funcID != abi.FuncID_systemstack_switch {
			pcs[n] = u.symPC() + 1
			n++
		}
	}
	return n
}

// SyncscopeYield gives the processor to another thread.
func SyncscopeYield() { osyield() }

// SyncscopeRealRoot is the GOROOT that this one shadows.
const SyncscopeRealRoot = syncscopeRealRoot
