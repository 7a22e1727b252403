package detect

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

const (
	toyLocks   = 3
	toyThreads = 4
)

// A toyOp is one statement of a toy program. Its operand is a lock, or a
// thread, each of which has one channel that it closes once.
type toyOp struct {
	verb    string // lock, rlock, unlock, runlock, try, close, await
	operand int
}

type toyProgram [][]toyOp

// drawToy makes a program that passes when its threads run one after another.
func drawToy(t *rapid.T) toyProgram {
	program := make(toyProgram, rapid.IntRange(2, toyThreads).Draw(t, "threads"))
	for i := range program {
		var ops []toyOp
		sections := rapid.IntRange(1, 2).Draw(t, "sections")
		closeAfter := rapid.IntRange(0, sections-1).Draw(t, "close after")
		for section := range sections {
			if other := rapid.IntRange(0, 2*toyThreads).Draw(t, "await"); other < i {
				ops = append(ops, toyOp{"await", other})
			}
			var held []toyOp
			for range rapid.IntRange(1, 4).Draw(t, "steps") {
				op := toyOp{
					rapid.SampledFrom([]string{"lock", "lock", "rlock", "rlock", "try", "release"}).Draw(t, "verb"),
					rapid.IntRange(0, toyLocks-1).Draw(t, "lock"),
				}
				at := slices.IndexFunc(held, func(h toyOp) bool { return h.operand == op.operand })
				switch {
				case op.verb == "release" && at >= 0:
					ops, held = append(ops, held[at].undo()), slices.Delete(held, at, at+1)
				case op.verb == "try" && at < 0:
					ops = append(ops, op)
				case op.verb == "lock" && at < 0, op.verb == "rlock" && (at < 0 || held[at] == op):
					ops, held = append(ops, op), append(held, op)
				}
			}
			for _, h := range slices.Backward(held) {
				ops = append(ops, h.undo())
			}
			if section == closeAfter {
				ops = append(ops, toyOp{"close", i})
			}
		}
		program[i] = ops
	}
	return program
}

func (op toyOp) undo() toyOp {
	return toyOp{strings.Replace(op.verb, "lock", "unlock", 1), op.operand}
}

func (program toyProgram) trace() *trace.Trace {
	b := tracetest.New()
	var locks, channels []*trace.Object
	for i := range toyThreads {
		locks, channels = append(locks, b.Object(trace.KindRWMutex, fmt.Sprint("lock", i))), append(channels, b.Chan("done", 0))
	}
	for i, ops := range program {
		g := b.Main.Go(fmt.Sprint("thread", i))
		for line, op := range ops {
			g.At(100*i + line)
			switch lock := locks[op.operand]; op.verb {
			case "lock":
				g.Lock(lock)
			case "rlock":
				g.Lock(lock, trace.Read)
			case "unlock":
				g.Unlock(lock)
			case "runlock":
				g.Unlock(lock, trace.Read)
			case "try":
				g.Lock(lock, trace.Try).Unlock(lock)
			case "close":
				g.Do(trace.OpClose, channels[op.operand])
			case "await":
				g.Do(trace.OpRecv, channels[op.operand], trace.Closed)
			}
		}
		g.End()
	}
	return b.Trace()
}

// A toyState follows sync.RWMutex: a writer first claims the lock, which holds
// back new readers, and then waits for those that are inside.
type toyState struct {
	next    [toyThreads]int
	closed  [toyThreads]bool
	readers [toyLocks]int
	writer  [toyLocks]int // its thread plus one
}

func (s toyState) step(thread int, op toyOp) (toyState, bool) {
	switch n := op.operand; op.verb {
	case "lock":
		if s.writer[n] == 0 {
			s.writer[n] = thread + 1
			return s, true
		}
		if s.writer[n] != thread+1 || s.readers[n] > 0 {
			return s, false
		}
	case "rlock":
		if s.readers[n]++; s.writer[n] != 0 {
			return s, false
		}
	case "unlock":
		s.writer[n] = 0
	case "runlock":
		s.readers[n]--
	case "close":
		s.closed[n] = true
	case "await":
		if !s.closed[n] {
			return s, false
		}
	}
	s.next[thread]++
	return s, true
}

// canDeadlock tries every schedule.
func (program toyProgram) canDeadlock(s toyState, seen map[toyState]bool) bool {
	if seen[s] {
		return false
	}
	seen[s] = true
	unfinished, moved := false, false
	for thread, ops := range program {
		if s.next[thread] == len(ops) {
			continue
		}
		next, ok := s.step(thread, ops[s.next[thread]])
		if ok && program.canDeadlock(next, seen) {
			return true
		}
		unfinished, moved = true, moved || ok
	}
	return unfinished && !moved
}

func TestLockOrderAgreesWithEverySchedule(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			t.Cleanup(func() { _ = flag.Set(name, f.DefValue) })
			if err := flag.Set(name, value); err != nil {
				t.Fatal(err)
			}
		}
	}
	outcomes := map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		program := drawToy(t)
		result, err := Analyze(program.trace(), Options{})
		if err != nil {
			t.Fatal(err)
		}
		predicted := slices.ContainsFunc(result.Findings, func(f Finding) bool { return f.Kind == LockOrder && f.Severity == Error })
		if possible := program.canDeadlock(toyState{}, map[toyState]bool{}); predicted != possible {
			t.Fatalf("predicted = %v, but possible = %v, for %v", predicted, possible, program)
		}
		outcomes[predicted]++
	})
	if t.Logf("%d programs can deadlock and %d cannot", outcomes[true], outcomes[false]); len(outcomes) < 2 {
		t.Error("the programs are all of one sort")
	}
}
