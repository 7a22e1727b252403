package detect

import (
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

const (
	forever = trace.StateForever
	blocked = trace.StateBlocked
)

func (s *stage) crossLocks() {
	s.x.At(10).Lock(s.a)
	s.y.At(20).Lock(s.b)
	s.x.At(11).Block(s.b)
	s.y.At(21).Block(s.a)
}

// join has the test wait for new goroutines that a WaitGroup counts.
func (s *stage) join(functions ...string) (wg *trace.Object, children []*tracetest.G) {
	wg = s.Object(trace.KindWaitGroup, "wg")
	for _, f := range functions {
		children = append(children, s.test.At(5).Add(wg, 1).Go(f))
	}
	return wg, children
}

func TestDeadlock(t *testing.T) {
	const crossed = "deadlock observed error 10 20 11 21"
	runPlays(t, map[string]play{
		"two locks":            {func(s *stage) { s.crossLocks(); s.exit(forever, s.x, s.y) }, crossed},
		"two global locks":     {func(s *stage) { s.crossLocks(); s.exit(blocked, s.x, s.y) }, crossed},
		"two locks, no census": {(*stage).crossLocks, crossed},
		"the end is missing":   {func(s *stage) { s.crossLocks(); s.Info.MissingEnd = true }, "lock-order predicted error 10 20 11 21"},
		"one more behind": {func(s *stage) {
			s.crossLocks()
			s.z.At(30).Block(s.a)
			s.exit(forever, s.x, s.y, s.z)
		}, crossed + " 30"},
		"self": {func(s *stage) { s.x.At(10).Lock(s.a).At(11).Block(s.a) }, "deadlock observed error 10 11"},
		"upgrade": {func(s *stage) {
			s.x.At(10).Lock(s.r, trace.Read).At(11).Block(s.r)
		}, "deadlock observed error 10 11"},
		"writer between two reads": {func(s *stage) {
			s.x.At(10).Lock(s.r, trace.Read)
			s.y.At(20).Block(s.r)
			s.x.At(11).Block(s.r, trace.Read)
		}, "deadlock observed error 10 20 11"},
		"self, but a child will unlock": {func(s *stage) {
			s.x.At(10).Lock(s.a).Go("unlocker")
			s.x.Block(s.a)
		}, ""},
		"self, but a message is under way": {func(s *stage) {
			s.x.At(10).Lock(s.a).Do(trace.OpSend, s.Chan("jobs", 1)).Block(s.a)
		}, ""},
		"send under a lock": {func(s *stage) {
			c := s.Chan("c", 0)
			s.x.At(10).Lock(s.a).At(11).Block(c, trace.Send)
			s.y.At(20).Block(s.a)
			s.exit(forever, s.x, s.y)
		}, "deadlock observed error 10 11 20"},
		"nested monitor, drop-in": {func(s *stage) {
			s.Info.Mode = trace.DropIn
			s.x.At(10).Lock(s.a).Lock(s.b).At(11).Wait(s.Object(trace.KindCond, "cond"), s.b)
			s.y.At(20).Block(s.a)
			s.exit(blocked, s.x, s.y)
		}, "deadlock observed error 10 11 20"},
		"mutex before semaphore, drop-in": {func(s *stage) {
			s.Info.Mode = trace.DropIn
			mutex, room := s.semaphore("mutex", 1), s.semaphore("room", 1)
			permit(permit(permit(s.x.At(10), trace.OpAcquire, mutex), trace.OpAcquire, room), trace.OpRelease, mutex)
			permit(permit(s.x, trace.OpAcquire, mutex).At(11), trace.OpRequest, room)
			permit(s.y.At(20), trace.OpRequest, mutex)
			s.exit(blocked, s.x, s.y)
		}, "deadlock observed error 10 11 20"},
		"wait for a goroutine that wants the lock": {func(s *stage) {
			wg, workers := s.join("worker")
			s.test.At(10).Lock(s.a).At(11).Do(trace.OpWait, wg)
			workers[0].At(20).Block(s.a)
			s.exit(forever, s.test, workers[0])
		}, "deadlock observed error 10 11 20"},
		"wait before draining": {func(s *stage) {
			results := s.Chan("results", 0)
			s.Events[len(s.Events)-1].G = s.test.ID
			wg, workers := s.join("worker")
			workers[0].At(20).Block(results, trace.Send)
			s.test.At(10).Do(trace.OpWait, wg)
			s.exit(forever, s.test, workers[0])
		}, "deadlock observed error 20 10"},
		"two channels as locks": {func(s *stage) {
			p, q := s.Chan("p", 1), s.Chan("q", 1)
			s.x.At(10).Do(trace.OpSend, p)
			s.y.At(20).Do(trace.OpSend, q)
			s.x.At(11).Block(q, trace.Send)
			s.y.At(21).Block(p, trace.Send)
			s.exit(forever, s.x, s.y)
		}, crossed},
	})
}

func TestLeak(t *testing.T) {
	runPlays(t, map[string]play{
		"proved": {func(s *stage) {
			s.x.At(10).Block(s.Chan("c", 0), trace.Send)
			s.exit(forever, s.x)
		}, "leak observed error 1 10"},
		"many at one place": {func(s *stage) {
			c := s.Chan("c", 0)
			s.exit(forever, s.test.Go("f").At(10).Block(c, trace.Send), s.test.Go("f").At(10).Block(c, trace.Send))
		}, "leak observed error 1 10"},
		"a second result": {func(s *stage) {
			c := s.Chan("c", 1)
			g := s.Main.Go("f").At(10).Do(trace.OpSend, c)
			g.In(trace.Frame{Function: "app.report", File: tracetest.File, Line: 20}, trace.Frame{Function: "app.f", File: tracetest.File, Line: 11})
			s.exit(forever, g.Block(c, trace.Send))
		}, "leak observed error 20"},
		"the first answer won": {func(s *stage) { askTwo(s, s.y) }, "leak observed error 1 30 10"},
		"a generator rests":    {func(s *stage) { askTwo(s, s.x) }, "leak observed note 1 30 10"},
		"still blocked":        {func(s *stage) { s.exit(blocked, s.x.At(10).Block(s.Chan("c", 0))) }, "leak observed note 1 10"},
		"with a timer":         {func(s *stage) { s.exit(trace.StateTimed, s.x.Block(s.Chan("c", 0))) }, "leak observed note 1 1"},
		"with no census":       {func(s *stage) { s.x.Block(s.Chan("c", 0)) }, ""},
		"empty select":         {func(s *stage) { s.exit(forever, s.x.Block(nil, trace.Select)) }, "leak observed note 1 1"},
		"nil channel":          {func(s *stage) { s.exit(blocked, s.x.At(10).Block(nil)) }, "leak observed error 1 10"},
		"all asleep": {func(s *stage) {
			s.Info.AllAsleep = true
			s.Main.At(10).Block(s.Chan("c", 0))
		}, "leak observed error 10"},
		"all asleep, main in a wait that is not recorded": {func(s *stage) {
			s.Info.AllAsleep, s.Info.Mode = true, trace.DropIn
			s.x.At(10).Block(s.Object(trace.KindSemaphore, "s"))
		}, "leak observed error 1 10"},
		"standard library": {func(s *stage) {
			s.x.In(trace.Frame{Function: "database/sql.opener", File: "/go/src/sql.go", Line: 7, Origin: trace.OriginStd})
			s.exit(forever, s.x.Block(s.Chan("c", 0)))
		}, "leak observed note 1 7"},
		"abandoned lock": {func(s *stage) {
			s.x.At(10).Lock(s.a).End()
			s.exit(blocked, s.y.At(20).Block(s.a))
		}, "leak observed error 1 10 20"},
		"lock left to a child": {func(s *stage) {
			child := s.x.At(10).Lock(s.a).Go("child")
			s.x.End()
			s.census(trace.Final, blocked, []*tracetest.G{s.y.At(20).Block(s.a)}, tracetest.Status{G: child, State: trace.StateSleeping})
		}, "leak observed warning 1 10 20; leak observed note 10 1"},
		"a pipeline is one leak": {func(s *stage) {
			in, out := s.Chan("in", 0), s.Chan("out", 0)
			s.x.At(10).Do(trace.OpSend, in)
			s.y.Do(trace.OpRecv, in).At(20).Block(out, trace.Send)
			s.exit(forever, s.x.Block(in, trace.Send), s.y)
		}, "leak observed error 1 20 10"},
		"the receiver left a sender with its lock": {func(s *stage) {
			c := s.Chan("c", 0)
			s.z.At(30).Block(c).Do(trace.OpCancel, c).End()
			s.x.At(10).Lock(s.a).At(11).Block(c, trace.Send)
			s.exit(forever, s.x, s.y.At(20).Block(s.a))
		}, "leak observed error 1 30 11 20"},
	})
}

// askTwo has a goroutine take one answer, from x, and leave another sender blocked.
func askTwo(s *stage, left *tracetest.G) {
	c := s.Chan("c", 0)
	s.Events[len(s.Events)-1].G = s.z.ID
	s.x.At(10).Do(trace.OpSend, c)
	s.z.At(30).Do(trace.OpRecv, c).End()
	s.exit(blocked, left.At(10).Block(c, trace.Send))
}
