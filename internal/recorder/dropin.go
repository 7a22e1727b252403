package recorder

import (
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

// The dropin files are what this package needs of an ordinary build.

// slotsTravel says that copying an object copies its slot.
const slotsTravel = true

type aligned64 = atomic.Uint64

//go:norace
func host() *hostFuncs { return (*hostFuncs)(bridge) }

//go:norace
func hostInfo() []string {
	root := buildRoot()
	return []string{wire.InfoMode, wire.ModeDropIn, wire.InfoGo, runtime.Version(), wire.InfoGOROOT, root, wire.InfoBuildRoot, root}
}

//go:norace
func allocate[T any](n int) []T { return make([]T, n) }

// relax does nothing, but is a call, so the lock word is read again.
//
//go:norace
//go:noinline
func relax() {}

//go:norace
func occupy(uintptr) {}

//go:norace
func controlled() bool { return false }

//go:norace
func steer(byte) {}

//go:norace
//nolint:unused // by the portable Stack
func callers(pcs *[maxDepth]uintptr) int { return runtime.Callers(2, pcs[:]) }

// framesAt fills in the calls that a return address stands for, innermost first.
//
//go:norace
func framesAt(pc uintptr, out *[maxInlined]frame) int {
	// Inlined callers are expanded only for an address that is not the last.
	frames := runtime.CallersFrames([]uintptr{pc, 1})
	n := 0
	for more := true; more && n < len(out); n++ {
		var f runtime.Frame
		f, more = frames.Next()
		out[n] = frame{f.Function, f.File, f.Line}
		more = more && physicalStacks
	}
	return n
}

// Begin starts recording a call on t, an object of the given kind.
//
//go:norace
func (t *Tagged[T]) Begin(kind uint8) Call {
	g := introduce()
	return Call{g, identify(t.slot(), uintptr(unsafe.Pointer(t)), kind), Stack()}
}

// BeginBare is Begin for an unlock, whose cost a stack would double. It does not
// look for a new goroutine either.
//
//go:norace
func (t *Tagged[T]) BeginBare(kind uint8) Call {
	return Call{goroutine(), identify(t.slot(), uintptr(unsafe.Pointer(t)), kind), 0}
}
