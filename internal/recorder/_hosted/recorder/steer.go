package recorder

import (
	"runtime"

	"github.com/syncscope/syncscope/internal/wire"
)

// Steering decides what the controlled scheduler does at each step. A switch comes
// from a list that names its step, from the seed, or from a rule that names a place
// in the source. Each is recorded as the first sort, so any run can be made again
// from its list alone. Go allows every such order, so whatever one provokes could
// happen without syncscope.
//
// One goroutine runs at a time, so nothing here needs a lock.

// A rule is a wire.Rule and how far it has been used.
type rule struct {
	wire.Rule
	arrivals int64
}

// A match says that a stack is at the points of a rule.
type match struct {
	rule      int16 // from 1
	at, until bool
}

var steering struct {
	wire.Steering
	rules  []rule
	listed table // from a step's name to its place in Switches, from 1
	// byStack maps a stack to the start of a list in matched, which ends at rule 0.
	byStack table
	matched []match
	// passes counts how often package testing has begun its list of tests.
	passes    uint64
	buildRoot string
}

// Two empty lists of matches. The second is for operations that are no steps, since
// their number varies: package testing takes more locks under -v than without, and
// the standard library's atomic writes depend on addresses and on the collector.
const (
	noMatch = 1 + iota
	noStep
)

// Steer reads the steering of a controlled run, before its recording starts.
//
//go:norace
func Steer(text string) {
	s := &steering
	s.Steering = wire.ParseSteering(text)
	for _, r := range s.Rules {
		s.rules = append(s.rules, rule{Rule: r})
	}
	for i := range s.Switches {
		s.listed.put(s.Switches[i].At, uint32(i+1))
	}
	s.matched = allocate[match](1 << 20)[:noStep+1]
	runtime.SyncscopeConfigure(runtime.SyncscopeConfig{
		Seed: s.Seed, Epoch: s.Epoch, CPUs: int32(s.CPUs), Horizon: s.Horizon, Patience: s.Patience, Testing: s.Testing,
	})
	if s.RealTime {
		runtime.SyncscopeOutside(wire.OutsideAsked)
	}
	s.buildRoot = buildRoot()
	runtime.SyncscopeHooks.Steering, runtime.SyncscopeAtomicSteps = true, true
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

// onlyLooks has the operations that a probed goroutine may do.
const onlyLooks = 1<<wire.OpAcquire | 1<<wire.OpRelease | 1<<wire.OpTryFail | 1<<wire.OpPass | 1<<wire.OpWait | 1<<wire.OpWake | 1<<wire.OpSteer

// point is reached just before an operation, and just after an unlock.
//
//go:norace
func point(op byte) {
	g, self := runtime.SyncscopeSelf()
	if self.Probed && uint32(onlyLooks)>>op&1 == 0 {
		emit(wire.OpSteer, g, 0, Stack(), nil)
		runtime.SyncscopeStop()
	}
	if self.Probed || !runtime.SyncscopeControlled() {
		return
	}
	stack := Stack()
	list := matches(stack)
	if list == noStep {
		if op == wire.OpGo {
			runtime.SyncscopeSteerChild(-1)
		}
		return
	}
	step(op, stack, list, self.Locks > 0)
	if op == wire.OpGo {
		runtime.SyncscopeSteerChild(arrive(wire.OpStart, list, self.Locks > 0, false))
	}
}

//go:norace
func step(op byte, stack, list uint32, holding bool) {
	pausing, preferring := arrive(op, list, holding, false), int16(0)
	if op == wire.OpRequest {
		preferring = arrive(op, list, holding, true)
	}
	met := completesMeeting(pausing)
	if met {
		pausing = 0
	}
	name := runtime.SyncscopeStep(op, stack, pausing, preferring)
	if name == 0 {
		return
	}
	for i := 0; met && i < len(steering.rules); i++ {
		if steering.rules[i].Together {
			runtime.SyncscopeEndHolds(int16(i+1), name)
		}
	}
	for _, m := range steering.matched[list:] {
		if m.rule == 0 {
			break
		}
		if m.until && wire.SamePoint(steering.rules[m.rule-1].Until.Op, op) {
			runtime.SyncscopeEndHolds(m.rule, name)
		}
	}
	runtime.SyncscopePassed(name)
}

// completesMeeting reports whether the rules that hold goroutines together lack only this one.
//
//go:norace
func completesMeeting(arriving int16) bool {
	if arriving == 0 || !steering.rules[arriving-1].Together {
		return false
	}
	for i := range steering.rules {
		if other := int16(i + 1); other != arriving && steering.rules[i].Together && !runtime.SyncscopeHolding(other) {
			return false
		}
	}
	return true
}

// arrive counts an arrival at a point, and returns the rule that is to act on it, or 0.
//
//go:norace
func arrive(op byte, list uint32, holding, choosing bool) (chosen int16) {
	for _, m := range steering.matched[list:] {
		if m.rule == 0 {
			break
		}
		r := &steering.rules[m.rule-1]
		applies := m.at && wire.SamePoint(r.At.Op, op) && choosing == (r.Case != 0)
		switch {
		case !applies || r.Holding && !holding:
		case r.Skip > 0:
			r.Skip--
		case r.arrivals >= r.Times:
		case chosen == 0, runtime.SyncscopeHolding(chosen) && !runtime.SyncscopeHolding(m.rule):
			chosen = m.rule // rules for one point share out the goroutines that reach it
		}
	}
	if chosen != 0 {
		steering.rules[chosen-1].arrivals++
	}
	return chosen
}

// decide returns the switch at a step, given the rules that act there.
//
//go:norace
func decide(step uint64, pausing, preferring int16) (to runtime.SyncscopeSwitch) {
	s := &steering
	if s.OneIn != 0 {
		chance := runtime.SyncscopeMix(s.Seed, step)
		if first := uint32(step) == 1; first || chance>>8%s.OneIn == 0 {
			to.Rank = 1 + uint8(chance)%wire.LastDrawnRank
		}
	}
	if i := s.listed.get(step); i != 0 {
		listed := &s.Switches[i-1]
		to = runtime.SyncscopeSwitch{For: listed.For, Until: listed.Until, Case: listed.Case, Rank: listed.Rank}
	}
	if pausing != 0 {
		r := &s.rules[pausing-1]
		to.Rule, to.For, to.Rank = pausing, r.For, max(to.Rank, r.Rank)
	}
	if preferring != 0 {
		to.Case = s.rules[preferring-1].Case
	}
	return to
}

//go:norace
func switchedAt(g uint64, stack uint32, step uint64, to runtime.SyncscopeSwitch) {
	emit(wire.OpSteer, g, 0, stack, &wire.Extra{Ref: step, Arg: to.For, Rank: int64(to.Case)<<8 | int64(to.Rank)})
}

//go:norace
func resumed(g uint64, stack uint32, by uint64) {
	emit(wire.OpSteer, g, 0, stack, &wire.Extra{Flags: wire.FlagFinal, Ref: by})
}

// stepIntoTest takes the first step of a test's goroutine.
//
//go:norace
func stepIntoTest(name string) {
	runtime.SyncscopeRename(runtime.SyncscopeMix(hashString(name), steering.passes))
	step(wire.OpTestStart, 0, noMatch, false)
}

// TestFailed is called when a test fails. What follows a failure that a stall caused proves little.
//
//go:norace
func TestFailed() {
	if on && controlled() {
		runtime.SyncscopeTestFailed(buffers.procs[0].Stamp)
	}
}

// NextPass is called when package testing begins its list of tests, as it does
// again for -count. Each pass draws other random numbers.
//
//go:norace
func NextPass() { steering.passes++ }

// matches returns the list of rules whose points are on the caller's stack.
//
//go:norace
func matches(stack uint32) uint32 {
	if list := steering.byStack.get(uint64(stack)); list != 0 {
		return list
	}
	var buf [2 * maxDepth]uint64
	list := uint32(noStep)
	if places, isStep := callerPlaces(buf[:0]); isStep {
		list = listMatches(places)
	}
	lock()
	steering.byStack.put(uint64(stack), list)
	unlock()
	return list
}

// callerPlaces fills places from the caller's innermost frame that is not plumbing.
//
//go:norace
func callerPlaces(places []uint64) (_ []uint64, isStep bool) {
	var pcs [maxDepth]uintptr
	atomic := false
	for _, pc := range pcs[:callers(&pcs)] {
		for depth := 0; len(places) < cap(places); depth++ {
			function, file, line, ok := runtime.SyncscopeFrame(pc, depth)
			if !ok {
				break
			}
			if len(places) == 0 {
				switch plumbing := wire.Plumbing(function, file); {
				case wire.HasPrefix(function, "sync/atomic."):
					atomic = true
					continue
				case atomic:
					return nil, !plumbing && !isStandard(function, file)
				case plumbing:
					continue
				case wire.HasPrefix(function, "testing."):
					return nil, false
				case len(steering.rules) == 0:
					return nil, true
				}
			}
			places = places[:len(places)+1]
			places[len(places)-1] = wire.Place(file, line)
		}
	}
	return places, true
}

// isStandard reports whether a frame is of the standard library. Under -trimpath
// all there is to go by is that its import paths begin with a name with no dot.
//
//go:norace
func isStandard(function, file string) bool {
	if steering.buildRoot != "" {
		return wire.HasPrefix(file, steering.buildRoot) && wire.HasPrefix(file[len(steering.buildRoot):], "/src/")
	}
	for i := 0; i < len(file) && file[i] != '/'; i++ {
		if file[i] == '.' {
			return false
		}
	}
	return !wire.HasPrefix(function, "main.")
}

//go:norace
func listMatches(places []uint64) uint32 {
	list, end := len(steering.matched), len(steering.matched)
	room := steering.matched[:cap(steering.matched)]
	for i := range steering.rules {
		m := match{int16(i + 1), steering.rules[i].At.Matches(places), steering.rules[i].Until.Matches(places)}
		if (m.at || m.until) && end+1 < len(room) {
			room[end] = m
			end++
		}
	}
	if end == list {
		return noMatch
	}
	steering.matched = room[:end+1]
	return uint32(list)
}

// Unlocked is called after an unlock, for another goroutine to come between it and
// what the caller does next.
//
//go:norace
func Unlocked() {
	if runtime.SyncscopeControlled() {
		stepAtUnlock()
	}
}

//go:norace
//go:noinline
func stepAtUnlock() {
	if _, self := runtime.SyncscopeSelf(); on && self.Muted == 0 {
		point(wire.OpRelease)
	}
}
