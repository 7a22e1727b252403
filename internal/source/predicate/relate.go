package predicate

import "slices"

func (t term) isEnabledBy(e Effects) bool { return e.on(t.variable)&t.need != 0 }

func (t term) isDisabledBy(e Effects) bool { return e.on(t.variable)&t.need.reversed() != 0 }

// EnabledBy reports whether e may bring the end of the wait nearer.
func (w *Wait) EnabledBy(e Effects) bool {
	return w.has(func(t term) bool { return t.isEnabledBy(e) })
}

// DisabledBy reports whether e may take away what the wait is for.
func (w *Wait) DisabledBy(e Effects) bool {
	return w.has(func(t term) bool { return t.isDisabledBy(e) })
}

// Consumes reports whether a waiter that goes on takes away what it waited for.
func (w *Wait) Consumes() bool { return w.DisabledBy(w.Writes) }

// SurelyEnabledBy reports whether s, on its main path, changes the predicate the
// way that the wait needs, and never the other way.
func (w *Wait) SurelyEnabledBy(s *Section) bool {
	return w.EnabledBy(s.MainWrites) && !w.DisabledBy(s.Writes)
}

// EndedBy reports whether s, on its main path, sets a flag that alone ends the wait.
func (w *Wait) EndedBy(s *Section) bool {
	return w.has(func(t term) bool {
		set := t.need | absolute
		return t.decisive && s.MainWrites.on(t.variable) == set && s.Writes.on(t.variable) == set
	})
}

// SeveralEnabledBy reports whether e may let more than one such waiter go on: it
// provides several units, or something that waiters do not use up.
func (w *Wait) SeveralEnabledBy(e Effects) bool {
	return w.has(func(t term) bool {
		how := e.on(t.variable)
		lasts := !t.isDisabledBy(w.Writes) && (how&absolute != 0 || !w.Consumes())
		return t.isEnabledBy(e) && (how&several != 0 || lasts)
	})
}

// UndoneBy reports whether reset takes back all that set did for a waiter which
// does not change that state itself. isFlag adds that both just assign constants.
func (w *Wait) UndoneBy(set, reset *Section) (undone, isFlag bool) {
	isFlag = !w.Consumes()
	for _, t := range w.terms {
		if !t.isEnabledBy(set.Writes) {
			continue
		}
		if !t.isDisabledBy(reset.Writes) || w.Writes.on(t.variable) != 0 {
			return false, false
		}
		undone, isFlag = true, isFlag && set.Writes.on(t.variable)&reset.Writes.on(t.variable)&absolute != 0
	}
	return undone, undone && isFlag
}

// ActsUntested reports whether the woken goroutine changes or uses shared state
// before it has tested its predicate again.
func (w *Wait) ActsUntested() bool { return w.Tested && (w.usesUntested || len(w.untested) > 0) }

// isTakenBy reports whether s surely takes what the wait is for. peer says that
// s is the waiter's own code, run by another goroutine.
func (w *Wait) isTakenBy(s *Section, peer bool) bool {
	return w.has(func(t term) bool {
		how, own := s.Writes.on(t.variable), w.Writes.on(t.variable)
		switch {
		case how == 0:
			return false
		case t.need.isDirected() && how.isDirected():
			return how.direction() != t.need
		case t.need == either && w.Retests && how&absolute == 0:
			return false // a turn or a ticket, which moves on for everyone
		}
		// The direction cannot be told, but s does what the waiter itself would.
		return peer && own != 0 || how.isDirected() && own.direction() == how.direction()
	})
}

// excludes reports whether e writes something that s tests and the wait does
// not, as a reader's count keeps a writer out.
func (w *Wait) excludes(e Effects, s *Section) bool {
	return slices.ContainsFunc(e, func(x write) bool { return s.tests.reads(x.variable) && !w.reads(x.variable) })
}

// InvalidatedBy reports whether it does harm if s runs between the notification
// and the return of a waiter that acts untested: s takes what the waiter was due,
// and the waiter then uses it too, or enters beside a goroutine that it excludes.
func (w *Wait) InvalidatedBy(s *Section, peer bool) bool {
	// A waiter that moves its own predicate towards true redeems a reservation.
	reserved := w.has(func(t term) bool { return t.need.isDirected() && w.untested.on(t.variable).direction() == t.need })
	return w.ActsUntested() && w.isTakenBy(s, peer) && !reserved && (w.usesUntested || w.excludes(w.untested, s))
}

// CompetesWith reports whether the waiter wants a turn at what s takes. One that
// only waits for others to finish does not. own is the waiter's section, or nil.
func (w *Wait) CompetesWith(s, own *Section, peer bool) bool {
	// Where the releaser hands over, a waiter's taking is in its section's fast path.
	handedOver := !w.Retests && own != nil && w.DisabledBy(own.Writes)
	if !w.isTakenBy(s, peer) && (!peer || !handedOver) {
		return false
	}
	if own == nil || handedOver || w.Consumes() || w.excludes(w.Writes, s) {
		return true
	}
	// What is left is one that does its work under the lock, once a count is down.
	return !w.OnlyWaits && !w.has(func(t term) bool { return t.need != down || t.length || s.Writes.on(t.variable)&absolute != 0 })
}

// WaitsForWork reports whether the wait is only for something to appear, as an
// idle worker's is, and not for others to leave or to make room.
func (w *Wait) WaitsForWork() bool {
	return w.Consumes() && !w.has(func(t term) bool { return t.need == down && w.Writes.on(t.variable) != 0 })
}

// SamePredicate reports whether two waits are known to be for the same thing.
func (w *Wait) SamePredicate(other *Wait) bool {
	includes := func(a, b *Wait) bool {
		return !a.has(func(t term) bool {
			return !b.has(func(u term) bool { return t.need == u.need && t.mayAlias(u.variable) })
		})
	}
	return w.Known && other.Known && w.PerWaiter == other.PerWaiter && includes(w, other) && includes(other, w)
}
