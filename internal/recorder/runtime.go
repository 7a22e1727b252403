package recorder

import (
	"runtime"
	"unsafe"
)

// The runtime keeps these names and signatures for programs outside it.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

//go:linkname nanotime runtime.nanotime
func nanotime() int64

// write is the bare system call, which does not involve the scheduler.
//
//go:linkname write runtime.write
//go:noescape
func write(fd uintptr, p unsafe.Pointer, n int32) int32

//go:linkname memmove runtime.memmove
//go:noescape
func memmove(to, from unsafe.Pointer, n uintptr)

// awaitUnpinned returns when every goroutine that was pinned to a P has let go,
// as each must for the world to stop.
//
//go:norace
func awaitUnpinned() { runtime.ReadMemStats(new(runtime.MemStats)) }

//go:norace
func yield() { runtime.Gosched() }

// buildRoot returns the GOROOT that the program's file names start with, or ""
// if it was built with -trimpath.
//
//go:norace
func buildRoot() string {
	const suffix = "/src/runtime/extern.go"
	var pc [1]uintptr
	runtime.Callers(0, pc[:])
	f, _ := runtime.CallersFrames(pc[:]).Next()
	if n := len(f.File) - len(suffix); n > 0 && f.File[n:] == suffix {
		return f.File[:n]
	}
	return ""
}
