//go:build (amd64 || arm64) && gc && !purego

package recorder

import "unsafe"

// physicalStacks says that an address in a stack stands for inlined calls too.
const physicalStacks = true

// counter reads the CPU's cycle counter.
func counter() uint64

// callerFrame returns its caller's frame pointer, and how far above that the
// goroutine's stack ends.
func callerFrame() (frame unsafe.Pointer, room uintptr)

// A frameRecord is what a frame pointer points at.
type frameRecord struct {
	caller *frameRecord
	pc     uintptr
}

// Stack returns the number of its caller's stack.
//
// The walk ends at a frame pointer that leaves the goroutine's stack, as one
// does in a callback from C. It makes no calls, so the stack cannot move.
//
//go:norace
//go:nocheckptr
//go:noinline
func Stack() uint32 {
	start, room := callerFrame()
	f, top := (*frameRecord)(start), uintptr(start)+room-unsafe.Sizeof(frameRecord{})
	var hash uint64
	depth := 0
	for {
		// The multiplication is off the chain of dependent steps, unlike mix's. The
		// rotation repeats only after 64 frames.
		hash = (hash<<29 | hash>>35) ^ uint64(f.pc)*0x9e3779b97f4a7c15
		next := *(*uintptr)(unsafe.Pointer(f)) // not yet known to be a pointer
		if depth++; depth == maxDepth || next <= uintptr(unsafe.Pointer(f)) || next > top {
			break
		}
		f = f.caller
	}
	if id := symbols.byHash.get(hash); id != 0 {
		return id
	}
	return newStack(hash, depth)
}

// newStack defines the stack that its caller, Stack, has just walked.
//
//go:norace
//go:nocheckptr
//go:noinline
func newStack(hash uint64, depth int) uint32 {
	var pcs [maxDepth]uintptr
	own, _ := callerFrame()
	f := (*frameRecord)(own)
	for i := range depth {
		f = f.caller
		pcs[i] = f.pc
	}
	return symbols.define(hash, pcs[:depth])
}
