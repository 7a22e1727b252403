package detect

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// link works out, for each blocked goroutine, who could end its wait.
func (h *history) link() {
	heirs := map[int64][]*party{}
	for _, p := range h.parties {
		for _, since := range h.inherited[p.ID] {
			heirs[since] = append(heirs[since], p)
		}
	}
	mailed := map[int64]bool{}
	underWay := slices.Clone(h.timers)
	for channel, message := range h.mail {
		if channel.Count > 0 {
			underWay = append(underWay, message)
		}
	}
	for _, m := range underWay {
		for _, since := range h.passedBy(m) {
			mailed[since] = true
		}
	}
	// kept lists those whom each goroutine keeps from a lock or a token.
	kept := map[*party][]*party{}
	for _, p := range h.parties {
		for i := range p.needs {
			if n := &p.needs[i]; n.hold.Valid() {
				n.heirs, n.mailed = heirs[n.hold.Index], mailed[n.hold.Index]
			}
		}
		if p.blocked && !p.wantsLock() {
			for _, a := range p.awaits[:min(len(p.awaits), 2*maxNeeds)] {
				h.linkToHelpers(p, a)
			}
		}
		for _, n := range p.needs {
			if n.on != nil && n.on != p && n.hold.Valid() && len(kept[n.on]) < maxNeeds {
				kept[n.on] = append(kept[n.on], p)
			}
		}
	}
	for _, p := range h.parties {
		if p.blocked && !p.wantsLock() && !p.parked && !p.inTesting() {
			h.linkToKept(p, kept[p])
		}
	}
}

func (h *history) linkToHelpers(p *party, a awaited) {
	d := h.objects[a.object.ID]
	if d == nil {
		return
	}
	side := sideOf(a.send)
	helpers := d.helpers[side]
	if helpers == nil {
		if helpers = h.helpers(d, a); a.object.Waiters.Len() > 1 {
			d.helpers[side] = helpers
		}
	}
	p.needs = slices.Grow(p.needs, len(helpers))
	for _, n := range helpers {
		// Those in the same wait cannot end it, except by giving back what they hold.
		if n.hold.Valid() || n.on != p && !slices.Contains(n.on.awaits, a) {
			p.needs = append(p.needs, n)
		}
	}
	_, owes := d.debtors[p.ID]
	b := d.balances[p.ID]
	switch {
	case owes && a.object.Count == 1:
		p.needs = append(p.needs, need{on: p, strength: byEvidence, object: a.object})
	case b != nil && b.holds(a) && !d.lockLike && len(p.needs) == 0 && !d.departed[side].Valid() && callDepth(p.at.Stack) > callDepth(b.since.Stack) &&
		(!d.made.Valid() || d.made.G.ID != p.Parent || p.Testing || a.object.Kind != trace.KindChan):
		// It came back for another token from further down the call that took one. On
		// a channel of its parent's, it is more likely sending results that nobody reads.
		p.needs = append(p.needs, need{on: p, strength: byGuess, object: a.object, hold: b.since})
	}
}

// holds reports whether the balance is of the sort that keeps the waiters of a waiting.
func (b *balance) holds(a awaited) bool { return b.count > 0 == a.send }

func callDepth(s *trace.Stack) (depth int) {
	for range s.Site().Frames() {
		depth++
	}
	return depth
}

// helpers lists those who could end any wait on one side of an object.
func (h *history) helpers(d *dealings, a awaited) []need {
	side := sideOf(a.send)
	helpers := make([]need, 0, maxHanded+1)
	add := func(ids []trace.GoID, s strength, hold func(*party) state.Mark) {
		room := maxNeeds
		// Those who are not in the same wait come first, then the rest.
		for _, same := range []bool{false, true} {
			for _, id := range ids {
				if p := h.byID[id]; p != nil && room > 0 && slices.Contains(p.awaits, a) == same {
					helpers, room = append(helpers, need{on: p, strength: s, object: a.object, hold: hold(p)}), room-1
				}
			}
		}
	}
	none := func(*party) state.Mark { return state.Mark{} }

	holders := map[trace.GoID]state.Mark{}
	for id, b := range d.balances {
		if b.holds(a) {
			holders[id] = b.since
		}
	}
	held := func(p *party) state.Mark { return holders[p.ID] }
	used := len(d.served[side]) > 0 || d.departed[side].Valid()
	switch {
	case d.lockLike:
		add(newestFirst(holders), byEvidence, held)
	case !used:
		// Nothing was ever given back, so these may be tokens or messages.
		add(slices.DeleteFunc(newestFirst(holders), func(id trace.GoID) bool {
			return h.byID[id] == nil || slices.Contains(h.byID[id].awaits, a)
		}), byGuess, held)
	}
	add(newestFirst(d.debtors), byEvidence, none)
	if len(d.debtors) == 0 && (!d.lockLike || len(helpers) == 0) {
		add(newestFirst(d.served[side]), byEvidence, none)
	}
	if len(helpers) == 0 && (!used || a.object.Kind == trace.KindWaitGroup && len(d.served[side]) > 0) {
		add(h.handedTo(d, a.object), byGuess, none)
	}
	return helpers
}

// maxHanded bounds the goroutines that an object is guessed to have been handed to.
const maxHanded = 4

// handedTo returns the goroutine that made an object and those that it has
// started since. If it is gone, it has most likely abandoned them, and they are
// not taken to be waiting for one another.
func (h *history) handedTo(d *dealings, o *state.Object) []trace.GoID {
	// A condition is declared by its first waiter, not by its maker.
	if !d.made.Valid() || h.byID[d.made.G.ID] == nil || o.Kind == trace.KindCond {
		return nil
	}
	ids, family := []trace.GoID{d.made.G.ID}, h.family[d.made.G.ID]
	first, _ := slices.BinarySearchFunc(family, d.made.Index, func(c descendant, made int64) int { return cmp.Compare(c.at, made) })
	for _, c := range family[first:min(len(family), first+maxHanded)] {
		ids = append(ids, c.ID)
	}
	return ids
}

// linkToKept guesses that a goroutine which waits with a lock held is waiting for
// one of those who want that lock, unless its counterpart is known to have left.
func (h *history) linkToKept(p *party, kept []*party) {
	if p.recorded && len(p.awaits) == 0 {
		return // nobody can end a wait on a nil channel
	}
	for _, other := range kept {
		var object *state.Object
		possible := !p.recorded
		for _, a := range p.awaits {
			d := h.objects[a.object.ID]
			left := d != nil && d.departed[sideOf(a.send)].Valid() && a.object.Kind != trace.KindCond && a.object.Kind != trace.KindSemaphore
			if !slices.Contains(other.awaits, a) && (!left || d.departedLocks[lineOfFrame(operator(other.at.Stack))] || len(p.needs) > 0) {
				object, possible = a.object, true
			}
		}
		if possible {
			p.needs = append(p.needs, need{on: other, strength: byGuess, object: object})
		}
	}
}
