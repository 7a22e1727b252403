package runtime

import (
	"internal/stringslite"
	"unsafe"
)

// A census must not call a wait endless if it can be ended in a way that neither the
// collector nor the list of goroutines shows.

// syncscopeWeakTargets returns everything that a weak pointer points to. The
// leak-finding collection does not follow weak pointers, but a goroutine can.
func syncscopeWeakTargets() []unsafe.Pointer {
	var targets []unsafe.Pointer
	for complete := false; !complete; {
		count := 0
		stw := stopTheWorld(stwAllGoroutinesStack)
		for _, s := range mheap_.allspans {
			for sp := s.specials; sp != nil && s.state.get() == mSpanInUse; sp = sp.next {
				if sp.kind != _KindSpecialWeakHandle {
					continue
				}
				if count++; count <= len(targets) {
					targets[count-1] = unsafe.Pointer((*specialWeakHandle)(unsafe.Pointer(sp)).handle)
				}
			}
		}
		startTheWorld(stw)
		if complete = count <= len(targets); complete {
			targets = targets[:count]
		} else {
			targets = make([]unsafe.Pointer, 2*count) // nothing may allocate while the world is stopped
		}
	}
	for i, handle := range targets {
		targets[i] = internal_weak_runtime_makeStrongFromWeak(handle)
	}
	return targets
}

// syncscopeCalledFromC reports whether the program exports a function to C. A thread
// that Go does not know of may call it at any time.
func syncscopeCalledFromC() bool {
	if !iscgo {
		return false
	}
	for _, module := range activeModules() {
		for _, entry := range module.ftab[:len(module.ftab)-1] {
			f := funcInfo{(*_func)(unsafe.Pointer(&module.pclntable[entry.funcoff])), module}
			if stringslite.HasPrefix(funcname(f), "_cgoexp_") {
				return true
			}
		}
	}
	return false
}
