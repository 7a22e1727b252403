package recorder

import "unsafe"

// bridge is one variable shared by all copies of this package in a program. The
// standard library's copy points it at its own functions, and the module's copy
// then forwards to those, so that one process gives one trace.
//
// The two may come from different releases, so hostFuncs only ever grows at its
// end, and uses no named types.
//
//go:linkname bridge syncscope.bridge1
var bridge unsafe.Pointer

type extra = struct {
	Flags uint32
	Arg   int64
	Ref   uint64
	Rank  int64
	Text  string
}

type hostFuncs struct {
	On       *bool
	Start    func(Store) bool
	Stop     func() int
	Snapshot func(Position) ([]byte, Position)
	Here     func(op byte) (g uint64, stack uint32)
	Slot     func(addr uintptr) (slot *uint64, era uint32)
	Declare  func(slot *uint64, addr uintptr, stack uint32, x extra) uint32
	Emit     func(op byte, g uint64, object, stack uint32, x extra)
	Mute     func(delta int32)
}

// Hosted reports whether the program was built on the instrumented standard library.
//
//go:norace
func Hosted() bool { return bridge != nil }

// Mute hides the calling goroutine's use of sync types, channels and go
// statements from the trace, until Unmute. Calls nest. A synchronizer brackets
// its insides with them, but never a call of the user's code. A channel must be
// used muted on both sides or on neither; only closing is safe to mix.
//
//go:norace
func Mute() {
	if bridge != nil {
		(*hostFuncs)(bridge).Mute(1)
	}
}

// Unmute undoes one Mute.
//
//go:norace
func Unmute() {
	if bridge != nil {
		(*hostFuncs)(bridge).Mute(-1)
	}
}
