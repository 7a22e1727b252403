package recorder

import (
	"internal/runtime/atomic"
	"runtime"
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

// This file is what the recorder needs of the instrumented runtime, and what it
// offers to that and to the instrumented package sync.

const slotsTravel = false

type aligned64 = atomic.Uint64

//go:norace
func init() {
	h := &runtime.SyncscopeHooks
	h.Emit, h.Identify, h.Header = emitForRuntime, identifyForRuntime, header
	h.Stack, h.StackAt, h.StackOf = Stack, stackAt, stackOf
	h.Point, h.Decide, h.Switched, h.Resumed = point, decide, switchedAt, resumed
	h.On, h.Publish = &on, publish
	bridge = unsafe.Pointer(&offered)
}

var offered = hostFuncs{
	On: &on, Start: Start, Stop: Stop, Snapshot: Snapshot,
	Here: hereForModule, Slot: slotForModule, Declare: declareForModule, Emit: emitForModule, Mute: mute,
}

//go:norace
func host() *hostFuncs { return nil }

//go:norace
func hostInfo() []string {
	info := []string{
		wire.InfoMode, wire.ModeInstrumented, wire.InfoGo, runtime.Version(),
		wire.InfoGOROOT, runtime.SyncscopeRealRoot, wire.InfoBuildRoot, buildRoot(),
	}
	if controlled() {
		info = append(info, wire.InfoSchedule, steering.Name)
	}
	return info
}

//go:norace
func controlled() bool { return runtime.SyncscopeControlled() }

// allocate stays off the heap. The only pointers stored in its memory are to
// mapped memory, which the collector does not manage either.
//
//go:norace
//go:nocheckptr
func allocate[T any](n int) []T {
	var element T
	return unsafe.Slice((*T)(runtime.SyncscopeAlloc(uintptr(n)*unsafe.Sizeof(element))), n)
}

//go:norace
func cas32(p *uint32, from, to uint32) bool { return atomic.Cas(p, from, to) }

//go:norace
func cas64(p *uint64, from, to uint64) bool { return atomic.Cas64(p, from, to) }

//go:norace
func add32(p *uint32, delta uint32) uint32 { return atomic.Xadd(p, int32(delta)) }

//go:norace
func relax() { runtime.SyncscopeYield() }

//go:norace
func occupy(addr uintptr) { runtime.SyncscopeOccupy(addr) }

//go:norace
func switched() {}

//go:norace
func forgetGoroutines() {}

//go:norace
func goroutine() uint64 {
	g, _ := runtime.SyncscopeSelf()
	return g
}

//go:norace
func introduce() uint64 { return goroutine() }

//go:norace
func callers(pcs *[maxDepth]uintptr) int { return runtime.SyncscopeCallers(pcs[:]) }

//go:norace
func framesAt(pc uintptr, out *[maxInlined]frame) int {
	for n := range out {
		function, file, line, ok := runtime.SyncscopeFrame(pc, n)
		if !ok {
			return n
		}
		out[n] = frame{function, file, line}
	}
	return len(out)
}

//go:norace
func stackAt(pc uintptr) uint32 { return stackOf([]uintptr{pc}) }

//go:norace
func header() []byte {
	if session.backed < wire.HeadSize {
		return nil
	}
	return session.mem[:wire.HeadSize]
}

// publish tells a process that follows the file how far it may read.
//
//go:norace
func publish() {
	if head := header(); head != nil {
		atomic.Store64((*uint64)(unsafe.Pointer(&head[wire.HeadComplete])), complete())
	}
}

//go:norace
func emitForRuntime(op byte, g uint64, object, stack, flags uint32, arg int64, text string) {
	if flags == 0 && arg == 0 && text == "" {
		emit(op, g, object, stack, nil)
		return
	}
	emit(op, g, object, stack, &wire.Extra{Flags: flags, Arg: arg, Text: text})
}

//go:norace
func identifyForRuntime(addr uintptr, kind uint8, capacity int64) uint32 {
	slot := runtime.SyncscopeSlot(addr)
	if v := *slot; uint32(v) == era|tagOf(addr, kind) {
		return uint32(v >> 32)
	}
	var stack uint32
	if goroutine() != 0 {
		stack = Stack()
	}
	x := wire.Declaration(kind, defaultOrder(kind), 0, capacity, 0, "")
	return declare(slot, addr, stack, &x)
}

//go:norace
func hereForModule(op byte) (g uint64, stack uint32) {
	// A synchronizer may ask from inside its own muted part.
	if !on {
		return 0, 0
	}
	steer(op)
	return goroutine(), Stack()
}

//go:norace
func slotForModule(addr uintptr) (*uint64, uint32) { return runtime.SyncscopeSlot(addr), era }

//go:norace
func declareForModule(slot *uint64, addr uintptr, stack uint32, x extra) uint32 {
	return declare(slot, addr, stack, (*wire.Extra)(&x))
}

//go:norace
func emitForModule(op byte, g uint64, object, stack uint32, x extra) {
	if self, state := runtime.SyncscopeSelf(); runtime.SyncscopeHooks.Steering && self == g {
		countLocks(state, op)
	}
	emit(op, g, object, stack, (*wire.Extra)(&x))
}

//go:norace
func mute(delta int32) {
	_, self := runtime.SyncscopeSelf()
	self.Muted += delta
	self.Waits++
}

// Begin starts recording a call on the sync type at addr, which is about to do op.
//
//go:norace
func Begin(addr unsafe.Pointer, kind uint8, op byte) Call {
	g, self := runtime.SyncscopeSelf()
	self.Waits++
	if !on || self.Muted != 0 {
		return Call{}
	}
	if runtime.SyncscopeHooks.Steering {
		point(op)
		countLocks(self, op)
		triesLocks = triesLocks || op == wire.OpTryFail
	}
	return Call{g, identify(runtime.SyncscopeSlot(uintptr(addr)), uintptr(addr), kind), Stack()}
}

// triesLocks says that the program has called TryLock, the only way to tell whether
// another goroutine has yet unlocked. From then on, a step comes before each unlock too.
var triesLocks bool

// BeginRelease is Begin for an unlock, which has no stack unless it is a probe's.
//
//go:norace
func BeginRelease(addr unsafe.Pointer, kind uint8) Call {
	g, self := runtime.SyncscopeSelf()
	if !on || self.Muted != 0 {
		return Call{}
	}
	call := Call{g, identify(runtime.SyncscopeSlot(uintptr(addr)), uintptr(addr), kind), 0}
	if runtime.SyncscopeHooks.Steering {
		if triesLocks {
			point(wire.OpRelease)
		}
		if countLocks(self, wire.OpRelease); self.Probed {
			call.stack = Stack()
		}
	}
	return call
}

// Woken records that the call was woken from a condition.
//
//go:norace
func (c Call) Woken() {
	if c.Emit(wire.OpWake); c.object != 0 {
		steer(wire.OpWake)
	}
}

// Test records the start or the end of a test on the calling goroutine.
//
//go:norace
func Test(op byte, name string, flags uint32) {
	g, self := runtime.SyncscopeSelf()
	if op == wire.OpTestStart {
		self.Tests++
	} else {
		self.Tests--
	}
	emit(op, g, 0, 0, &wire.Extra{Text: name, Flags: flags})
	if op == wire.OpTestStart && controlled() {
		stepIntoTest(name)
	}
}

// Watched is called once the environment has started a recording.
//
//go:norace
func Watched(watch string, silence func()) {
	emit(wire.OpStart, goroutine(), 0, 0, &wire.Extra{Flags: wire.FlagMain})
	runtime.SyncscopeHooks.Silence = silence
	runtime.SyncscopeWatch(watch == wire.WatchTop, watch == wire.WatchChild)
}

// CountLock tells steering that the call took a lock without asking with OpAcquire.
//
//go:norace
func (c Call) CountLock() {
	if runtime.SyncscopeHooks.Steering && c.object != 0 {
		_, self := runtime.SyncscopeSelf()
		countLocks(self, wire.OpAcquire)
	}
}
