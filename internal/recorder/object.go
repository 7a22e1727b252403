package recorder

import (
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

// An address is no identity, since the collector reuses it. So each object has
// a slot, zero when the object is new, that holds its number in the high half,
// and in the low half the era in which it was declared and a tag of its address
// and kind. A wrong tag shows a copy.
const (
	tagBits = 20
	tagMask = 1<<tagBits - 1
	eras    = 1<<(32-tagBits) - 1
)

var (
	era        uint32 // already shifted; never 0 while recording
	lastObject uint32
)

//go:norace
func nextEra() { era = (era>>tagBits%eras + 1) << tagBits }

//go:norace
func tagOf(addr uintptr, kind uint8) uint32 { return (uint32(addr>>3) ^ uint32(kind)<<16) & tagMask }

// identify returns the number of the object at addr, declaring it if need be.
//
//go:norace
func identify(slot *uint64, addr uintptr, kind uint8) uint32 {
	if v := *slot; uint32(v) == era|tagOf(addr, kind) {
		return uint32(v >> 32)
	}
	x := wire.Declaration(kind, defaultOrder(kind), 0, 0, 0, "")
	return declare(slot, addr, Stack(), &x)
}

//go:norace
func defaultOrder(kind uint8) uint8 {
	if kind == wire.KindChan || kind == wire.KindCond {
		return wire.OrderFIFO
	}
	return wire.OrderNone
}

// declare records x as the declaration of the object at addr, and returns its number.
//
//go:norace
func declare(slot *uint64, addr uintptr, stack uint32, x *wire.Extra) uint32 {
	g, tag := goroutine(), tagOf(addr, uint8(x.Ref))
	for {
		old, current := *slot, era
		id := uint32(old >> 32)
		known := id != 0 && id <= lastObject && uint32(old)&tagMask == tag
		if known && uint32(old) == current|tag {
			return id
		}
		copied := slotsTravel && !known && id != 0 && id <= lastObject && uint32(old)&^tagMask == current
		if !known {
			if id = add32(&lastObject, 1); id == 0 {
				stopEarly(wire.StoppedOutOfIDs, now())
			}
		}
		// Recorded before it is published, so that no use can come first.
		emit(wire.OpNew, g, id, stack, x)
		if cas64(slot, old, uint64(id)<<32|uint64(current|tag)) {
			occupy(addr)
			if copied {
				emit(wire.OpMisuse, g, id, Stack(), &wire.Extra{Text: wire.RuleCopied})
			}
			return id
		}
		if !known {
			emit(wire.OpFree, g, id, 0, nil)
		}
	}
}

// A Call is one call of a method of a sync type. The zero Call records nothing.
type Call struct {
	g             uint64
	object, stack uint32
}

// Recorded reports whether c is not the zero Call.
//
//go:norace
func (c Call) Recorded() bool { return c.object != 0 }

// Emit records an event of the call.
//
//go:norace
func (c Call) Emit(op byte) {
	if c.object != 0 {
		emit(op, c.g, c.object, c.stack, nil)
	}
}

// EmitWith records an event of the call that has more to say.
//
//go:norace
func (c Call) EmitWith(op byte, x wire.Extra) {
	if c.object != 0 {
		emit(op, c.g, c.object, c.stack, &x)
	}
}

// Tried records the outcome of a TryLock or TryRLock, and returns it.
//
//go:norace
func (c Call) Tried(ok bool, flags uint32) bool {
	op := byte(wire.OpTryFail)
	if ok {
		op = wire.OpAcquire
	}
	c.EmitWith(op, wire.Extra{Flags: flags | wire.FlagTry})
	return ok
}

// Misuse records that the call broke a rule.
//
//go:norace
func (c Call) Misuse(rule string) {
	if c.object != 0 {
		emit(wire.OpMisuse, c.g, c.object, Stack(), &wire.Extra{Text: rule})
	}
}

// An Object stands for a synchronizer of the synch library in the trace. Its
// fields are those of trace.Object. It lives inside the synchronizer, whose own
// lock must cover calls of Record, so that they are in their true order.
type Object struct {
	slot Tagged[uint64]

	Kind, Order, Traits uint8
	Capacity            int64
	// Initial is read whenever the object is declared, which may be at any event.
	// Keep it at the value that the next event starts from.
	Initial    int64
	Type, Name string

	made uint32
}

// A Caller is a goroutine at a place in its code. It is zero if nothing was
// being recorded when it was taken, and events of the zero Caller are dropped.
type Caller struct {
	g     uint64
	stack uint32
}

// Active reports whether the process is recording, through either way in.
//
//go:norace
func Active() bool { return on || bridge != nil && *host().On }

// Here returns the calling goroutine and its stack. It is also the point at
// which a re-run may hold the goroutine back before an operation op, so call it
// before taking an internal lock. An op of 0 is never held back.
//
//go:norace
func Here(op byte) Caller {
	if !on && bridge == nil {
		return Caller{}
	}
	g, stack := here(op)
	return Caller{g, stack}
}

//go:norace
//go:noinline
func here(op byte) (g uint64, stack uint32) {
	if h := host(); h != nil {
		return h.Here(op)
	}
	if !on {
		return 0, 0
	}
	steer(op)
	return introduce(), Stack()
}

// Made notes the caller's stack as the place where o was made.
//
//go:norace
func (o *Object) Made() { o.made = Here(0).stack }

// Record records an event on o. It may be of another goroutine's Caller, as
// when a release grants a queued request.
//
//go:norace
func (o *Object) Record(c Caller, op byte, x wire.Extra) {
	if c.g != 0 {
		o.record(c, op, &x)
	}
}

//go:norace
func (o *Object) record(c Caller, op byte, x *wire.Extra) {
	h := host()
	if h == nil && !on {
		return
	}
	addr := uintptr(unsafe.Pointer(o))
	slot := o.slot.slot()
	want := era
	if h != nil {
		slot, want = h.Slot(addr)
	}
	id := uint32(*slot >> 32)
	if uint32(*slot) != want|tagOf(addr, o.Kind) {
		if o.made == 0 {
			o.made = c.stack
		}
		d := wire.Declaration(o.Kind, o.Order, o.Traits, o.Capacity, o.Initial, o.Type+"\x00"+o.Name)
		if h != nil {
			id = h.Declare(slot, addr, o.made, d)
		} else {
			id = declare(slot, addr, o.made, &d)
		}
	}
	if h != nil {
		h.Emit(op, c.g, id, c.stack, *x)
	} else {
		emit(op, c.g, id, c.stack, x)
	}
}

// A Tagged is a T with room for a slot in its padding, where neither == nor
// reflect.DeepEqual nor fmt can see it: the compiler pads a struct whose last
// field has no size.
type Tagged[T any] struct {
	V   T
	end [0]aligned64
}

//go:norace
func (t *Tagged[T]) slot() *uint64 { return (*uint64)(unsafe.Pointer(&t.end)) }
