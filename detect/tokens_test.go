package detect

import (
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// in puts g's next operations on a line of a function that its own has called.
func in(g *tracetest.G, function string, line int) *tracetest.G {
	frame := func(name string, line int) trace.Frame {
		return trace.Frame{Function: "example.com/app." + name, File: "/src/app/app.go", Line: line}
	}
	return g.In(frame(function, line), frame("caller", 99))
}

func TestChannelsAsLocks(t *testing.T) {
	runPlays(t, map[string]play{
		"a mailbox that its sender reads": {func(s *stage) {
			box := s.Chan("box", 1)
			for range 2 {
				in(s.test, "remove", 10).Lock(s.a).Do(trace.OpSend, box).Unlock(s.a)
				in(s.test, "put", 20).Lock(s.a).Unlock(s.a)
				in(s.test, "check", 30).Do(trace.OpRecv, box)
			}
		}, ""},
		"taken by a receive, by one goroutine": {func(s *stage) {
			token := s.Chan("token", 1)
			in(s.test, "write", 1).Do(trace.OpSend, token)
			for range 2 {
				in(s.test, "write", 10).Do(trace.OpRecv, token)
				in(s.test, "write", 11).Lock(s.a).Unlock(s.a).Do(trace.OpSend, token)
				in(s.test, "flush", 20).Lock(s.a).Unlock(s.a)
			}
		}, ""},
		"taken by a receive, in both orders": {func(s *stage) {
			token := s.Chan("token", 1)
			in(s.z, "open", 1).Do(trace.OpSend, token)
			in(s.x, "take", 10).Do(trace.OpRecv, token)
			in(s.x, "write", 11).Lock(s.a).Unlock(s.a)
			in(s.x, "give", 12).Do(trace.OpSend, token)
			in(s.y, "flush", 20).Lock(s.a)
			in(s.y, "take", 21).Do(trace.OpRecv, token)
			in(s.y, "give", 12).Do(trace.OpSend, token).Unlock(s.a)
		}, "lock-order predicted error 20 10 21 11"},
		"tasks of a limited group start tasks": {func(s *stage) {
			slots := s.Chan("slots", 2)
			for _, parent := range []*tracetest.G{s.x, s.y} {
				task := in(parent, "start", 10).Do(trace.OpSend, slots).Go("task")
				inner := in(task, "start", 20).Do(trace.OpSend, slots).Go("inner")
				in(inner, "finish", 30).Do(trace.OpRecv, slots).Do(trace.OpEnd, nil)
				in(task, "finish", 30).Do(trace.OpRecv, slots).Do(trace.OpEnd, nil)
			}
		}, "lock-order suspected 10 10 20 20"},
		"a token that was never given back": {func(s *stage) {
			slots := s.Chan("slots", 1)
			in(s.x, "run", 10).Do(trace.OpSend, slots).Do(trace.OpRecv, slots)
			in(s.y, "run", 11).Do(trace.OpSend, slots).Do(trace.OpEnd, nil)
			s.exit(forever, in(s.z, "run", 12).Block(slots, trace.Send))
		}, "leak observed error 1 11 12"},
		"permits that were never given back": {func(s *stage) {
			permits := s.semaphore("permits", 1)
			permit(in(s.x, "run", 10), trace.OpAcquire, permits)
			s.exit(forever, permit(in(s.z, "run", 12), trace.OpRequest, permits))
		}, "leak observed error 1 10 12"},
	})
}

// A baseline made when a deadlock was predicted must accept it when it happens.
func TestDeadlockKnowsItsPrediction(t *testing.T) {
	for name, c := range map[string]struct{ passes, hangs func(*stage) }{
		"two orders": {
			func(s *stage) { nest(s.x, 10, 0, s.a, s.b); nest(s.y, 20, 0, s.b, s.a) },
			func(s *stage) {
				s.x.At(10).Lock(s.a)
				s.y.At(20).Lock(s.b)
				s.exit(forever, s.x.At(11).Block(s.b), s.y.At(21).Block(s.a))
			},
		},
		"nested read": {
			func(s *stage) { nest(s.x, 10, trace.Read, s.r, s.r); nest(s.y, 20, 0, s.r) },
			func(s *stage) {
				s.x.At(10).Lock(s.r, trace.Read)
				s.exit(forever, s.y.At(20).Block(s.r), s.x.At(11).Block(s.r, trace.Read))
			},
		},
		"send under a lock": {
			func(s *stage) {
				c := s.Chan("c", 0)
				s.y.At(20).Lock(s.a).Unlock(s.a).At(21).Block(c)
				s.x.At(10).Lock(s.a).At(11).Do(trace.OpSend, c)
				s.y.Do(trace.OpRecv, c)
				s.x.Unlock(s.a)
			},
			func(s *stage) {
				s.exit(forever, s.x.At(10).Lock(s.a).At(11).Block(s.Chan("c", 0), trace.Send), s.y.At(20).Block(s.a))
			},
		},
	} {
		var found []Finding
		for _, build := range []func(*stage){c.passes, c.hangs} {
			s := newStage()
			build(s)
			result, err := Analyze(s.Trace(), Options{})
			if err != nil || len(result.Findings) != 1 {
				t.Fatalf("%s: got %+v, %v", name, result, err)
			}
			found = append(found, result.Findings[0])
		}
		if aliases := found[1].Aliases; found[1].Kind != Deadlock || len(aliases) != 1 || aliases[0] != found[0].ID {
			t.Errorf("%s: the %s has the aliases %v, and the prediction the ID %s", name, found[1].Kind, aliases, found[0].ID)
		}
	}
}
