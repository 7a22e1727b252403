package leak

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A rating is the harm that a chain of blocked goroutines does.
type rating struct {
	// severity is "" if it is not worth a word.
	severity finding.Severity
	// hung says that a test or the main goroutine is in the chain, and cannot finish.
	hung bool
	stop
}

// A stop says that a goroutine is an idle worker which could have been stopped, and how:
// by a call of the function that it names, or else by its context.
type stop struct {
	idle bool
	how  string
}

// rate rates a chain, and returns the place of its worst goroutine. A leak is an error
// if it hung a test, or if the program's own code is stuck with no way out. Where
// only a test is to blame, it is true but harmless.
func (c *checker) rate(chain []*waitfor.Node) (r rating, worst int) {
	for i, n := range chain {
		severity := c.severity(n)
		if severity != "" && (r.severity == "" || finding.Compare(severity, r.severity) < 0) {
			r.severity, worst = severity, i
		}
		r.hung = r.hung || severity == finding.Error && (n.Testing || n.Main)
	}
	if r.severity != finding.Error || r.hung {
		return r, worst
	}
	head := chain[0]
	if !stacks.ForUser(head.At.Stack) {
		head = chain[worst]
	}
	if r.stop = c.stopOf(head); r.idle || head.Parked || c.testIsToBlame(head) || c.awaitsIdleFixture(head) {
		r.severity = finding.Warning
	}
	return r, worst
}

// severity says how much it would matter that n is blocked, if the program's own
// code is to blame.
func (c *checker) severity(n *waitfor.Node) finding.Severity {
	g := c.graph
	usersWait := stacks.ForUser(n.At.Stack) || n.Stuck && stacks.ForUser(heldAgainst(n).Hold.Stack)
	// In a stalled program every worker is stuck, but only for want of work.
	onlyIdle := g.Stalled && !n.Main && !n.Testing && n.State != trace.StateForever && !n.WantsLock() && !n.OnNilChannel()
	switch {
	case n.InTesting():
		return ""
	case n.Expected:
		return finding.Note
	case n.Testing && (g.Moment == waitfor.Stopped || g.Moment == waitfor.TimedOut) && c.cannotFinish(n):
		return finding.Error
	case n.Parked && n.Main && !g.Stalled, onlyIdle:
		return ""
	case n.Parked && !n.Main, !usersWait:
	case n.Stuck || n.OnNilChannel() || c.stranded(n):
		return finding.Error
	case n.WantsLock() && heldAgainst(n).Hold.Valid() && heldAgainst(n).To == nil && c.isLeftOver(n):
		return finding.Warning // that is no way to be idle, though someone may yet unlock for the holder
	}
	if c.isLeftOver(n) {
		return finding.Note
	}
	return ""
}

// cannotFinish reports whether a test is among those for which the program was ended.
func (c *checker) cannotFinish(test *waitfor.Node) bool {
	behindStuck := slices.ContainsFunc(test.Edges, func(e waitfor.Edge) bool { return e.To != nil && e.To.Stuck })
	// A parallel test that has just blocked is not why the others ran out of time.
	return test.Stuck || test.Parked || behindStuck || c.graph.Waited(test) >= min(waitfor.LockPatience, c.graph.Now/2)
}

// isLeftOver reports whether the user's code started n, and the program ended without it.
func (c *checker) isLeftOver(n *waitfor.Node) bool {
	startedByUser := n.Origin.Valid() || stacks.ForUser(n.At.Stack)
	return c.graph.Moment == waitfor.Exited && startedByUser && !n.Main && !n.Testing && !n.Tested
}

// stranded reports whether n is left with its one message after the channel's maker
// and all its receivers have gone. The collector misses that where something
// still points to the channel. Unlike a receiver or a generator, it is not just idle.
func (c *checker) stranded(n *waitfor.Node) bool {
	g := c.graph
	plainSend := len(n.Awaits) == 1 && n.Awaits[0].Send && !n.At.Flags.Has(trace.Select) && stacks.ByUser(n.At.Stack)
	if g.Moment != waitfor.Exited || g.DropIn || !plainSend || g.TimersPending() {
		return false
	}
	side := n.Awaits[0]
	made := g.Past(side.Object).Made
	abandoned := made.Valid() && g.Node(made.G.ID) == nil && !g.LastServer(side, false).Valid()
	return abandoned && !n.HasSentOn(side.Object) && !slices.ContainsFunc(g.Active, func(other *waitfor.Node) bool { return other.Test == n.Test })
}

// testIsToBlame reports whether the code of a test is what n is stuck in, or what it
// is stuck for: the holder of its lock, or the other end of its channel or condition.
func (c *checker) testIsToBlame(n *waitfor.Node) bool {
	if edge := heldAgainst(n); edge.Hold.Valid() {
		return stacks.InTestFile(edge.Hold.Stack) || edge.To != nil && edge.To.Parked
	}
	if stacks.InTestFile(n.At.Stack) || c.graph.AwaitsFakeClock(n) {
		return true
	}
	if n.WaitsOn(trace.KindCond) {
		// A test that starts a consumer, and feeds it itself, has given it too little.
		feeder := c.graph.LastServer(n.Awaits[0], true)
		return feeder.Valid() && feeder.G.Tested && n.Birth.G == feeder.G && stacks.InTestFile(n.Birth.Stack)
	}
	if _, known := n.KnownWait(); known {
		// It waits in a pipe or the like, which is the test's to close if the test opened it.
		return slices.ContainsFunc(n.Awaits, func(side waitfor.Side) bool { return stacks.InTestFile(side.Object.Stack) })
	}
	if n.Test != "" && n.At.Flags.Has(trace.Send) && c.sendsToTest(n) {
		return true
	}
	return slices.ContainsFunc(n.Awaits, func(side waitfor.Side) bool {
		if side.Object.Kind != trace.KindChan || len(n.Awaits) > 1 && side != n.MainSide() {
			return false
		}
		otherEnd := c.graph.LastServer(side, true)
		if !otherEnd.Valid() {
			otherEnd = c.graph.Past(side.Object).Made
		}
		return stacks.ByUser(otherEnd.Stack) && stacks.InTestFile(otherEnd.Stack)
	})
}

// sendsToTest reports whether n's send is on a channel that the program has handed to its
// caller: as an exported field, or as the result of a function that a test called.
func (c *checker) sendsToTest(n *waitfor.Node) bool {
	if len(n.Awaits) != 1 {
		return false
	}
	maker := n.Awaits[0].Object.Stack.Site()
	return c.Source.SendsToCaller(n.At.Stack) || maker != nil && stacks.InTestFile(maker.Caller) && c.Source.ReturnsChannel(maker.Frame)
}

// stopOf reports whether n is an idle worker with a way out, and names what would stop it.
func (c *checker) stopOf(n *waitfor.Node) stop {
	s, known := c.stops[n.At.Stack]
	if !known && stacks.ByUser(n.At.Stack) {
		s.how, s.idle = c.Code.Stop(n.At.Stack)
		c.stops[n.At.Stack] = s
	}
	if slices.ContainsFunc(n.Held, func(h state.Hold) bool { return h.Object.Waiters.Len() > 0 }) {
		return stop{} // it holds others up, and perhaps the stop
	}
	// A stop that was called, and did not stop it, is the program's own bug.
	if s.how != "" && slices.ContainsFunc(n.Awaits, func(side waitfor.Side) bool { return c.wasServedBy(n, side, s.how) }) {
		return stop{}
	}
	return s
}

// wasServedBy reports whether a function, named as in "pool.Close", has operated on
// the other end of a side since n was started.
func (c *checker) wasServedBy(n *waitfor.Node, side waitfor.Side, function string) bool {
	return slices.ContainsFunc([]bool{false, true}, func(gone bool) bool {
		last := c.graph.LastServer(side, gone)
		_, parts := idioms.Split(stacks.Declaration(last.Stack))
		return last.Index > n.Birth.Index && side.Object.Kind == trace.KindChan && strings.Join(parts, ".") == function
	})
}

// awaitsIdleFixture reports whether n waits for news in a test that has left a worker
// idle, or stuck in a callback of the test's. Ending that would most likely have ended
// this wait too.
func (c *checker) awaitsIdleFixture(n *waitfor.Node) bool {
	if c.idleTests == nil {
		c.idleTests = map[string]bool{}
		for _, other := range c.graph.Nodes {
			c.idleTests[other.Test] = c.idleTests[other.Test] || other.Stuck && (c.stopOf(other).idle || isInTestCallback(other.At.Stack))
		}
	}
	onlyReceives := !slices.ContainsFunc(n.Awaits, func(side waitfor.Side) bool { return side.Send || side.Object.Kind != trace.KindChan })
	receives := len(n.Awaits) > 0 && onlyReceives && !n.At.Flags.Has(trace.Timer)
	return receives && n.Test != "" && c.idleTests[n.Test]
}

// isInTestCallback reports whether s is in a test file, and was called from the program's own code.
func isInTestCallback(s *trace.Stack) bool {
	if !stacks.InTestFile(s) {
		return false
	}
	for frame := range s.Frames() {
		if frame.Origin == trace.OriginUser && !stacks.IsTestFile(frame.File) {
			return true
		}
	}
	return false
}
