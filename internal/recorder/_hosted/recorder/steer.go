package recorder

import (
	"runtime"

	"github.com/syncscope/syncscope/internal/wire"
)

// Steering holds goroutines back before operations, and picks among the ready
// cases of a select. Go allows both, so whatever they provoke could happen
// without them. Every hold has a deadline.

// A rule is a wire.Rule and how far it has been used. The lock guards it.
type rule struct {
	wire.Rule
	arrivals, held int64
	reachedAt      int64 // when Until was last reached, and by whom
	reachedBy      uint64
}

// A match says that a stack is at the points of a rule.
type match struct {
	rule      int32 // from 1
	at, until bool
}

var steering struct {
	rules []rule
	// byStack maps a stack to the start of a list in matched, which ends at a 0.
	byStack   table
	matched   []match
	meetings  int     // times that every rule of a Together plan held someone
	deadlines []int64 // of the holds in progress; 0 is a free place
}

//go:norace
func loadRules(text string) {
	for _, r := range wire.ParseRules(text) {
		steering.rules = append(steering.rules, rule{Rule: r})
	}
	if len(steering.rules) > 0 {
		steering.deadlines = allocate[int64](256)
		steering.matched = allocate[match](1 << 20)[:noMatch+1]
		runtime.SyncscopeHooks.Steering = true
	}
}

//go:norace
func steer(op byte) {
	if runtime.SyncscopeHooks.Steering && op != 0 {
		point(op)
	}
}

//go:norace
func countLocks(self *runtime.SyncscopeG, op byte) {
	if op == wire.OpAcquire {
		self.Locks++
	} else if op == wire.OpRelease && self.Locks > 0 {
		self.Locks--
	}
}

// point is reached just before an operation.
//
//go:norace
func point(op byte) {
	g, self := runtime.SyncscopeSelf()
	if self.Probed {
		if op != wire.OpAcquire && op != wire.OpTryFail && op != wire.OpPass && op != wire.OpWait && op != wire.OpWake {
			emit(wire.OpSteer, g, 0, Stack(), nil)
			runtime.SyncscopeStop()
		}
		return
	}
	r, stack := arrive(op, false)
	if r != nil {
		hold(r, stack)
	}
	if stack != 0 {
		pass(op, stack, g)
	}
}

// pass tells the pauses that wait for a point that goroutine g is going past it.
//
//go:norace
func pass(op byte, stack uint32, g uint64) {
	for _, m := range steering.matched[matches(stack):] {
		if m.rule == 0 {
			return
		}
		if r := &steering.rules[m.rule-1]; m.until && wire.SamePoint(r.Until.Op, op) {
			r.reachedAt, r.reachedBy = nanotime(), g
		}
	}
}

// preferredCase returns the case that the caller's select should try first, or -1.
//
//go:norace
func preferredCase() int {
	if r, _ := arrive(wire.OpRequest, true); r != nil {
		return int(r.Case)
	}
	return -1
}

// delayed returns a function that holds a new goroutine back before it runs
// start, or nil if no rule asks for that.
//
//go:norace
func delayed(start func()) func() {
	r, stack := arrive(wire.OpStart, false)
	if r == nil {
		return nil
	}
	return func() {
		hold(r, stack)
		start()
	}
}

// arrive counts the caller's arrival at a point, and returns the rule that is to
// act on it, if any, and its stack if any rule names that.
//
//go:norace
func arrive(op byte, choosing bool) (chosen *rule, stack uint32) {
	if len(steering.rules) == 0 {
		return nil, 0
	}
	stack = Stack()
	list := matches(stack)
	if list == noMatch {
		return nil, 0
	}
	_, self := runtime.SyncscopeSelf()
	lock()
	for _, m := range steering.matched[list:] {
		if m.rule == 0 {
			break
		}
		r := &steering.rules[m.rule-1]
		if !m.at || !wire.SamePoint(r.At.Op, op) || r.Holding && self.Locks == 0 || choosing != (r.Action == wire.ActionPrefer) {
			continue
		}
		if r.Skip > 0 {
			r.Skip--
		} else if r.arrivals < r.Times && (chosen == nil || r.held < chosen.held) {
			chosen = r // rules for one point share out the goroutines that reach it
		}
	}
	if chosen != nil {
		chosen.arrivals++
	}
	unlock()
	return chosen, stack
}

// noMatch is the empty list of matches.
const noMatch = 1

// matches returns the list of rules whose points are on the caller's stack.
//
//go:norace
func matches(stack uint32) uint32 {
	if list := steering.byStack.get(uint64(stack)); list != 0 {
		return list
	}
	var pcs [maxDepth]uintptr
	var buf [2 * maxDepth]uint64
	places := buf[:0]
	for _, pc := range pcs[:callers(&pcs)] {
		for depth := 0; len(places) < len(buf); depth++ {
			function, file, line, ok := runtime.SyncscopeFrame(pc, depth)
			if !ok {
				break
			}
			if len(places) > 0 || !wire.Plumbing(function, file) {
				places = places[:len(places)+1]
				places[len(places)-1] = wire.Place(file, line)
			}
		}
	}
	lock()
	list, end := len(steering.matched), len(steering.matched)
	room := steering.matched[:cap(steering.matched)]
	for i := range steering.rules {
		m := match{int32(i + 1), steering.rules[i].At.Matches(places), steering.rules[i].Until.Matches(places)}
		if (m.at || m.until) && end+1 < len(room) {
			room[end] = m
			end++
		}
	}
	if end == list {
		list = noMatch
	} else {
		steering.matched = room[:end+1]
	}
	steering.byStack.put(uint64(stack), uint32(list))
	unlock()
	return uint32(list)
}

// A wait is one goroutine being held by a rule.
type wait struct {
	*rule
	g                 uint64
	start, deadline   int64
	meetings          int
	idleLooks, stills int64
}

//go:norace
func hold(r *rule, stack uint32) {
	g, self := runtime.SyncscopeSelf()
	w := wait{rule: r, g: g, start: nanotime()}
	w.deadline = w.start + r.For
	place := w.enter()
	if place == nil {
		return
	}
	emit(wire.OpSteer, g, 0, stack, &wire.Extra{Arg: r.For, Ref: r.Number})
	self.Steered = true
	for !w.over() {
		// Brief naps at first, and longer ones as the hold goes on.
		runtime.SyncscopeNap(min(max((nanotime()-w.start)/20, 50e3), 2e6))
	}
	self.Steered = false
	lock()
	r.held--
	*place = 0
	unlock()
	emit(wire.OpSteer, g, 0, stack, &wire.Extra{Flags: wire.FlagFinal, Ref: r.Number})
}

// enter returns the wait's place among the deadlines, or nil if too many
// goroutines are held: each takes a thread.
//
//go:norace
func (w *wait) enter() (place *int64) {
	lock()
	for i := range steering.deadlines {
		if steering.deadlines[i] == 0 {
			place = &steering.deadlines[i]
			break
		}
	}
	if place != nil {
		*place = w.deadline
		w.held++
		w.meetings = steering.meetings
		met := w.Together
		for i := range steering.rules {
			met = met && (steering.rules[i].held > 0 || !steering.rules[i].Together)
		}
		if met {
			steering.meetings++
		}
	}
	unlock()
	return place
}

//go:norace
func (w *wait) over() bool {
	const (
		afterUntil = 20e6 // ns for the other goroutine to do what it came for
		stillLooks = 8
	)
	now := nanotime()
	if w.idleLooks++; !runtime.SyncscopeIdle() {
		w.idleLooks = 0
	}
	reached := w.reachedAt >= w.start && w.reachedBy != w.g
	switch {
	case now >= w.deadline, w.Together && w.meetings != steering.meetings:
		return true
	case w.Action == wire.ActionYield:
		// Case is a priority: of several that yield, the lowest goes on first.
		return w.idleLooks > 1+2*w.Case
	case reached:
		return w.idleLooks > 1 || now-w.reachedAt > afterUntil
	}
	// There is no use in waiting out a hold during which nothing can happen.
	if w.stills++; now-w.start < 1e6 || !runtime.SyncscopeStill(w.deadline) {
		w.stills = 0
	}
	for _, other := range steering.deadlines {
		if other != 0 && other < w.deadline {
			w.stills = 0
		}
	}
	return w.stills > stillLooks
}
