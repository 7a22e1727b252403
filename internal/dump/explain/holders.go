package explain

import (
	"cmp"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/idioms"
)

// holderIndex finds who holds the lock that a goroutine waits for.
type holderIndex struct {
	*analysis
	byAddress map[lockKey][]blocker
	byClass   map[*program.Class][]blocker
	classes   []*program.Class // the keys of byClass, in a fixed order
	// wanted has the addresses of the locks that are waited for, and 0 if some are not known.
	wanted map[uint64]bool
	// globals has the addresses of the locks that are the same on every stack.
	globals map[any]uint64
	// handedOver has the classes of which some goroutine releases a lock that it did not take.
	handedOver map[*program.Class]bool
	sets       map[lockKey]*blockerSet
}

// A lockKey selects holds: by address, or else by class.
type lockKey struct {
	address uint64
	class   *program.Class
	shared  bool
	// unplaced keeps only holds whose address is not known, and old those of
	// goroutines that have long been where they are.
	unplaced, old bool
}

func (a *analysis) indexHolders() *holderIndex {
	x := &holderIndex{
		analysis: a, byAddress: map[lockKey][]blocker{}, byClass: map[*program.Class][]blocker{}, wanted: map[uint64]bool{},
		globals: map[any]uint64{}, handedOver: map[*program.Class]bool{}, sets: map[lockKey]*blockerSet{},
	}
	for _, g := range a.goroutines {
		if key := globalKey(g.wanted()); key != nil && g.address != 0 {
			x.globals[key] = g.address
		}
	}
	for _, g := range a.goroutines {
		if g.wantsLock() && g.address == 0 {
			g.address = x.globals[globalKey(g.wanted())]
		}
		if g.wantsLock() {
			x.wanted[g.address] = true
		}
	}
	for _, g := range a.goroutines {
		for i := range g.holds {
			x.add(g, &g.holds[i])
		}
	}
	x.guessHolders()
	return x
}

func globalKey(o *program.Object) any {
	switch {
	case o == nil:
		return nil
	case o.Class.Single:
		return o.Class
	case o.Global() != "":
		return o.Global()
	}
	return nil
}

func (x *holderIndex) add(g *goroutine, h *hold) {
	b := blocker{goroutine: g, hold: h, lock: cmp.Or(g.addressBy(g.Goroutine, h.addresses), x.globals[globalKey(h.Object)])}
	if h.besideWait && g.address != 0 {
		b.lock = g.address + h.distance
	}
	if key := (lockKey{address: b.lock, shared: h.Shared}); b.lock != 0 && x.wanted[b.lock] {
		x.byAddress[key] = append(x.byAddress[key], b)
	}
	class := classOf(h.Object)
	if h.TakenOver {
		x.handedOver[class] = true
	}
	if class == nil && h.sort != inOnce || b.lock != 0 && !x.wanted[0] {
		return
	}
	if x.byClass[class] == nil && class != nil {
		x.classes = append(x.classes, class)
	}
	x.byClass[class] = append(x.byClass[class], b)
}

func classOf(o *program.Object) *program.Class {
	if o == nil {
		return nil
	}
	return o.Class
}

func (x *holderIndex) blocking(g *goroutine) []*blockerSet {
	if own := x.ownHold(g); own != nil {
		return []*blockerSet{x.graph.newSet([]blocker{{goroutine: g, hold: own, lock: g.address}}, true)}
	}
	shared := g.kind == draining
	var placed *blockerSet
	if g.address != 0 {
		placed = x.set(lockKey{address: g.address, shared: shared})
	}
	if placed != nil && placed.certain && !shared {
		return []*blockerSet{placed}
	}
	class := classOf(g.wanted())
	if class == nil && g.op != idioms.OnceDo {
		return []*blockerSet{placed}
	}
	key := lockKey{class: class, shared: shared, unplaced: g.address != 0, old: x.isOld(g)}
	return []*blockerSet{placed, x.set(key)}
}

// ownHold returns the hold by which g is certain to block itself, or nil. A read
// lock does: if a second RLock blocks, a writer is waiting for the first.
func (x *holderIndex) ownHold(g *goroutine) *hold {
	wanted := g.wanted()
	for i := range g.holds {
		h := &g.holds[i]
		if !h.Certain || h.sort == pending || h.Object == nil || wanted == nil || h.Class.Semaphore || x.handedOver[h.Class] {
			continue
		}
		if h.Same(wanted) || h.Class.Single && h.Class == wanted.Class || g.address != 0 && g.addressBy(g.Goroutine, h.addresses) == g.address {
			return h
		}
	}
	return nil
}

func (x *holderIndex) set(key lockKey) *blockerSet {
	set, known := x.sets[key]
	if known {
		return set
	}
	var blockers []blocker
	certain := false
	if key.address != 0 {
		blockers = x.byAddress[key]
		sure := blockers
		if slices.ContainsFunc(blockers, x.isDoubtful) {
			sure = slices.DeleteFunc(slices.Clone(blockers), x.isDoubtful)
		}
		if len(sure) > 0 {
			// Only one can hold it exclusively. If more seem to, something was misread.
			blockers, certain = sure, key.shared || len(sure) == 1
		}
	} else {
		blockers = x.ofClass(key)
		certain = key.class != nil && key.class.Single && len(blockers) == 1 && !x.isDoubtful(blockers[0])
	}
	set = x.graph.newSet(blockers, certain)
	x.sets[key] = set
	return set
}

func (x *holderIndex) isDoubtful(b blocker) bool {
	return !b.hold.Certain || x.handedOver[classOf(b.hold.Object)]
}

func (x *holderIndex) ofClass(key lockKey) (found []blocker) {
	classes := []*program.Class{nil}
	if key.class != nil {
		classes = slices.DeleteFunc(slices.Clone(x.classes), func(c *program.Class) bool { return !c.Overlaps(key.class) })
	}
	for _, class := range classes {
		for _, b := range x.byClass[class] {
			if b.hold.Shared == key.shared && (b.lock == 0 || !key.unplaced) {
				found = append(found, b)
			}
		}
	}
	// Whoever holds the lock has held it for as long as the wait. If some of the
	// class's holders have been blocked that long, the rest have other locks.
	isOldHolder := func(b blocker) bool { return x.isOld(b.goroutine) && classOf(b.wanted()) != key.class }
	if key.old && slices.ContainsFunc(found, isOldHolder) {
		found = slices.DeleteFunc(found, func(b blocker) bool { return !x.isOld(b.goroutine) })
	}
	return found
}

// maxLockOffset is how far into its struct a lock is taken to be, without the source.
const maxLockOffset = 1024

// A method is a frame whose receiver's address is known.
type method struct {
	receiver uint64
	g        *goroutine
	frame    int
}

// guessHolders serves where the source is missing. If a method waits for a lock,
// that is likely a field of its receiver, and is held by a goroutine which is
// inside another call of a method on that receiver.
func (x *holderIndex) guessHolders() {
	methods := map[string][]method{}
	for _, s := range x.shapes {
		if s.wantsLock() && s.cases == nil && s.byUser() {
			methods[receiverType(s.site().Function)] = nil
		}
	}
	if delete(methods, ""); len(methods) == 0 {
		return
	}
	for _, g := range x.goroutines {
		for i, f := range g.frames {
			name := receiverType(f.Function)
			if known, wanted := methods[name]; wanted {
				if receiver, ok := g.arg(g.Goroutine, i, 0); ok {
					methods[name] = append(known, method{receiver, g, i})
				}
			}
		}
	}
	for _, all := range methods {
		slices.SortStableFunc(all, func(a, b method) int { return cmp.Compare(a.receiver, b.receiver) })
	}
	done := map[uint64]bool{}
	for _, g := range x.goroutines {
		if g.wantsLock() && g.cases == nil && g.byUser() && g.address != 0 && g.op != idioms.OnceDo && !done[g.address] {
			done[g.address] = true
			x.guess(g.address, methods[receiverType(g.site().Function)])
		}
	}
}

func (x *holderIndex) guess(lock uint64, methods []method) {
	end, _ := slices.BinarySearchFunc(methods, lock+1, func(m method, address uint64) int { return cmp.Compare(m.receiver, address) })
	if end == 0 || lock-methods[end-1].receiver > maxLockOffset {
		return
	}
	var others, waiters []blocker
	for i := end - 1; i >= 0 && methods[i].receiver == methods[end-1].receiver; i-- {
		m := methods[i]
		b := blocker{goroutine: m.g, lock: lock, hold: &hold{Hold: program.Hold{Frames: m.g.frames[m.frame:]}, sort: guessed}}
		switch {
		case m.g.address != lock:
			others = append(others, b)
		case m.frame > siteIndex(m.g.frames):
			waiters = append(waiters, b)
		}
	}
	// Any number of waiters can have come through another method, so they count
	// only if nobody else does.
	if others == nil {
		others = waiters
	}
	for _, shared := range []bool{false, true} {
		if key := (lockKey{address: lock, shared: shared}); x.byAddress[key] == nil {
			x.byAddress[key] = others
		}
	}
}

// receiverType returns "bank.(*Ledger)" for "bank.(*Ledger).Post", and "" for
// anything but a plain method with a pointer receiver.
func receiverType(function string) string {
	end := strings.LastIndex(function, ").")
	if end < 0 || strings.ContainsAny(function[end+2:], ".-") || strings.Contains(function, "[") {
		return ""
	}
	return function[:end+1]
}
