package runtime

import (
	"internal/runtime/atomic"
	"unsafe"
)

// Objects keep their slots outside the heap, in a radix table by address, so
// that no type changes and the collector sees nothing. Each object is at least
// 8 bytes long, so one slot for 8 bytes is enough. The sweeper empties the slots
// of dead objects before their memory is reused.
const (
	syncscopeLeafBits = 22
	syncscopeFanOut   = 1 << 13
	syncscopePageBits = 10 // of address covered by one "occupied" mark
)

type syncscopeLeaf struct {
	slots    [1 << syncscopeLeafBits / 8]uint64
	occupied [1 << (syncscopeLeafBits - syncscopePageBits)]bool
}

var syncscopeRoot [syncscopeFanOut]uintptr

// SyncscopeAlloc returns zeroed memory that the collector knows nothing of.
func SyncscopeAlloc(size uintptr) unsafe.Pointer {
	p := sysAllocOS(size, "syncscope")
	if p == nil {
		throw("syncscope: out of address space")
	}
	sysNoHugePageOS(p, size)
	return p
}

//go:nosplit
func syncscopeFindLeaf(addr uintptr) *syncscopeLeaf {
	n := uint64(addr) >> syncscopeLeafBits
	middle := (*[syncscopeFanOut]uintptr)(unsafe.Pointer(syncscopeRoot[n/syncscopeFanOut%syncscopeFanOut]))
	if middle == nil {
		return nil
	}
	return (*syncscopeLeaf)(unsafe.Pointer(middle[n%syncscopeFanOut]))
}

func syncscopeMakeLeaf(addr uintptr) *syncscopeLeaf {
	n := uint64(addr) >> syncscopeLeafBits
	middle := (*[syncscopeFanOut]uintptr)(syncscopeFill(&syncscopeRoot[n/syncscopeFanOut%syncscopeFanOut], unsafe.Sizeof(syncscopeRoot)))
	return (*syncscopeLeaf)(syncscopeFill(&middle[n%syncscopeFanOut], unsafe.Sizeof(syncscopeLeaf{})))
}

func syncscopeFill(link *uintptr, size uintptr) unsafe.Pointer {
	if atomic.Loaduintptr(link) == 0 {
		if p := SyncscopeAlloc(size); !atomic.Casuintptr(link, 0, uintptr(p)) {
			sysFreeOS(p, size)
		}
	}
	return unsafe.Pointer(atomic.Loaduintptr(link))
}

// SyncscopeSlot returns the slot of the object at addr.
func SyncscopeSlot(addr uintptr) *uint64 {
	leaf := syncscopeFindLeaf(addr)
	if leaf == nil {
		leaf = syncscopeMakeLeaf(addr)
	}
	return &leaf.slots[addr%(1<<syncscopeLeafBits)/8]
}

// SyncscopeOccupy tells the sweeper that the slot of addr is in use.
func SyncscopeOccupy(addr uintptr) {
	syncscopeFindLeaf(addr).occupied[addr%(1<<syncscopeLeafBits)>>syncscopePageBits] = true
}

// syncscopeSweep empties the slots of a span's dead objects. Nothing allocates
// from the span meanwhile, but its live objects may be in use.
func syncscopeSweep(s *mspan) {
	if SyncscopeHooks.On == nil {
		return
	}
	const pageBytes = 1 << syncscopePageBits
	for page := s.base(); page < s.limit; page += pageBytes {
		leaf := syncscopeFindLeaf(page)
		offset := page % (1 << syncscopeLeafBits)
		if leaf == nil {
			page += 1<<syncscopeLeafBits - offset - pageBytes
			continue
		}
		if !leaf.occupied[offset>>syncscopePageBits] {
			continue
		}
		// The mark is cleared before the scan and set after a slot is filled, each
		// with a barrier between, so a slot filled meanwhile is never missed.
		atomic.Xchg8((*uint8)(unsafe.Pointer(&leaf.occupied[offset>>syncscopePageBits])), 0)
		slots := leaf.slots[offset/8:][:pageBytes/8]
		for i, v := range slots {
			addr := page + uintptr(i)*8
			switch {
			case v == 0:
			case addr >= s.limit || s.markBitsForIndex(s.objIndex(addr)).isMarked():
				leaf.occupied[offset>>syncscopePageBits] = true
			default:
				slots[i] = 0
				if syncscopeOn() && getg().m.p != 0 {
					SyncscopeHooks.Emit(syncscopeOpFree, 0, uint32(v>>32), 0, 0, 0, "")
				}
			}
		}
	}
}
