package predicate

import "maps"

// moves reports whether e writes a tested variable in the direction that the
// wait needs, or against it, with all the given qualities.
func (w *Wait) moves(e Effects, against bool, qualities change) bool {
	for name, how := range e {
		need := w.test.needs[name]
		if against {
			need = need.reversed()
		}
		if how&need&either != 0 && how&qualities == qualities {
			return true
		}
	}
	return false
}

// HelpedBy reports whether e brings the end of the wait nearer.
func (w *Wait) HelpedBy(e Effects) bool { return w.moves(e, false, 0) }

// HinderedBy reports whether e takes away what the wait is for.
func (w *Wait) HinderedBy(e Effects) bool { return w.moves(e, true, 0) }

// Consumes reports whether a waiter that goes on takes away what it waited for.
func (w *Wait) Consumes() bool { return w.HinderedBy(w.Then) }

// EndedBy reports whether s surely sets a flag that alone ends the wait.
func (w *Wait) EndedBy(s *Section) bool {
	for name, how := range s.Always {
		if need := w.test.enough[name]; need != 0 && how == need|outset && s.Writes[name] == how {
			return true
		}
	}
	return false
}

// FreesSeveral reports whether e may let more than one such waiter go on: it
// provides several units, or something that waiters do not use up.
func (w *Wait) FreesSeveral(e Effects) bool {
	for name, how := range e {
		need := w.test.needs[name]
		if how&need&either == 0 {
			continue
		}
		if how&several != 0 || w.Then[name]&need.reversed()&either == 0 && (how&outset != 0 || !w.Consumes()) {
			return true
		}
	}
	return false
}

// Undone reports whether reset takes back all that set did for a waiter which
// does not use it up itself. Plain adds that both just assign constants.
func (w *Wait) Undone(set, reset *Section) (undone, plain bool) {
	plain = true
	for name, how := range set.Writes {
		need := w.test.needs[name]
		if how&need&either == 0 {
			continue
		}
		if reset.Writes[name]&need.reversed()&either == 0 || w.Then[name] != 0 {
			return false, false
		}
		undone, plain = true, plain && how&reset.Writes[name]&outset != 0
	}
	return undone, undone && plain && !w.Consumes()
}

// Trusts reports whether the woken goroutine changes or uses shared state
// before it has tested it again.
func (w *Wait) Trusts() bool { return w.Checked && !w.Loops && (w.indexes || len(w.unchecked) > 0) }

// TakenBy reports whether s surely takes what the wait is for. A write whose
// direction cannot be told counts only if s is the waiter's own code, a peer.
func (w *Wait) TakenBy(s *Section, peer bool) bool {
	for name, how := range s.Writes {
		need := w.test.needs[name] & either
		switch {
		case need == 0, w.retested[name] && !w.Loops:
		case need != either && how&either != either:
			if how&either != need {
				return true
			}
		case need == either && w.Loops && how&outset == 0: // a turn or a ticket
		case peer && w.Then[name] != 0, how&either != either && w.Then[name]&either == how&either:
			return true
		}
	}
	return false
}

// excludes reports whether e writes something that s tests and the wait does not.
func (w *Wait) excludes(e Effects, s *Section) bool {
	for name := range e {
		if s.tests[name] && w.test.needs[name] == 0 {
			return true
		}
	}
	return false
}

// SpoiltBy reports whether it does harm if s runs between the notification and
// the return of a waiter that trusts it: s takes what the waiter was due, and
// the waiter then uses it too, or enters beside a goroutine that excludes it.
func (w *Wait) SpoiltBy(s *Section, peer bool) bool {
	if !w.Trusts() || !w.TakenBy(s, peer) {
		return false
	}
	for name, how := range w.unchecked {
		if need := w.test.needs[name] & either; need != either && need == how&either {
			return false // it redeems something that was set aside for it
		}
	}
	return w.acted() || w.excludes(w.unchecked, s)
}

// CompetesWith reports whether the waiter, whose own section is own, wants a turn
// at what s takes. One that only waits for others to finish does not.
func (w *Wait) CompetesWith(s, own *Section, peer bool) bool {
	if !w.TakenBy(s, peer) && (!peer || w.Loops || !w.HinderedBy(s.Writes)) {
		return false
	}
	if own == nil || w.Consumes() || w.excludes(w.Then, s) || !w.Loops && w.HinderedBy(own.Writes) {
		return true
	}
	// What is left is one that does its work under the lock, once a count is down.
	for name, need := range w.test.needs {
		if need != down || w.test.lengths[name] || s.Writes[name]&outset != 0 {
			return false
		}
	}
	return !w.Passive
}

// SeenBy reports whether s looks at anything that the wait is for.
func (w *Wait) SeenBy(s *Section) bool {
	for name := range w.test.needs {
		if s.mentions[name] || s.tests[name] {
			return true
		}
	}
	return false
}

// WantsSupply reports whether the wait is only for something to appear, as an
// idle worker's is, and not for others to leave or to make room.
func (w *Wait) WantsSupply() bool {
	for name, need := range w.test.needs {
		if need&up == 0 && w.Then[name] != 0 {
			return false
		}
	}
	return w.Consumes()
}

// Like reports whether two waits are for the same thing, as far as names tell.
func (w *Wait) Like(other *Wait) bool {
	return w.Known && other.Known && w.Own == other.Own && maps.Equal(w.test.needs, other.test.needs)
}

// SurelyHelpedBy reports whether s, on its main path, moves a tested variable
// the one way that the wait needs, and leaves the others alone.
func (w *Wait) SurelyHelpedBy(s *Section) bool {
	return w.HelpedBy(s.Always) && !w.HinderedBy(s.Writes)
}
