package timeline

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// describe gives times in microseconds after the start of the second goroutine.
func describe(s *Span) string {
	const origin = 5 * time.Microsecond
	shape := []string{"hold", "wait", "request", "pause", s.Op.String()}[s.Shape]
	text := fmt.Sprintf("g%d %s %d-%d", s.G.ID, shape, (s.Start - origin).Microseconds(), (s.End - origin).Microseconds())
	for bit, name := range []string{"open", "std", "overtakes", "cancelled"} {
		if s.Attrs&(1<<bit) != 0 {
			text += " " + name
		}
	}
	if s.Peer != nil {
		text += fmt.Sprintf(" by g%d %v", s.Peer.G.ID, s.Peer.Op)
	}
	if s.Text != "" {
		text += " " + s.Text
	}
	return text
}

func TestSpans(t *testing.T) {
	mu, cond := &trace.Object{ID: 1, Kind: trace.KindMutex, Name: "mu"}, &trace.Object{ID: 2, Kind: trace.KindCond, Name: "cond"}
	ch, quit := &trace.Object{ID: 3, Kind: trace.KindChan, Name: "ch"}, &trace.Object{ID: 4, Kind: trace.KindChan, Name: "quit"}
	slots := &trace.Object{ID: 5, Kind: trace.KindChan, Capacity: 1, Name: "slots"}
	semaphore := &trace.Object{ID: 6, Kind: trace.KindSemaphore, Initial: 1, Name: "semaphore"}
	permit := func(op trace.Op) trace.Event { return trace.Event{Op: op, Object: semaphore, Arg: 1} }
	for _, test := range []struct {
		name  string
		build func(b *tracetest.Builder, g, h *tracetest.G)
		want  []string
	}{
		{"overtaking", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Lock(mu)
			h.Block(mu)
			g.Unlock(mu).Lock(mu).Unlock(mu)
			h.Lock(mu).End()
		}, []string{"g2 hold 1-3", "g3 wait 2-6 by g2 release", "g2 hold 4-5 overtakes", "g3 hold 6-7 open", "g3 end 7-7"}},
		{"release by another", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Lock(mu)
			h.Unlock(mu)
		}, []string{"g2 hold 1-2 by g3 release"}},
		{"condition", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Lock(mu).Wait(cond, mu)
			h.Do(trace.OpNotify, cond)
			g.Wake(cond, mu).Wait(cond, mu).Do(trace.OpCancel, cond)
		}, []string{"g2 hold 1-2", "g2 wait 2-5 by g3 notify mu", "g3 notify 4-4", "g2 hold 6-7", "g2 wait 7-9 cancelled mu"}},
		{"blocked send", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Block(ch, trace.Send).Do(trace.OpSend, ch)
			h.Do(trace.OpRecv, ch)
		}, []string{"g2 wait 1-2 by g3 recv", "g2 send 2-2", "g3 recv 3-3 by g2 send"}},
		{"a semaphore that serves as a lock", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Emit(permit(trace.OpAcquire)).Emit(permit(trace.OpRelease))
			h.Emit(permit(trace.OpAcquire)).End()
		}, []string{"g2 hold 1-2", "g3 hold 3-4 open", "g3 end 4-4"}},
		{"a semaphore that signals", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.Emit(permit(trace.OpAcquire))
			h.Emit(permit(trace.OpRelease))
		}, []string{"g2 acquire 1-1", "g3 release 2-2"}},
		{"a channel that serves as a lock", func(_ *tracetest.Builder, g, h *tracetest.G) {
			g.At(1).Do(trace.OpSend, slots).Do(trace.OpRecv, slots)
			h.At(1).Do(trace.OpSend, slots)
		}, []string{"g2 hold 1-2", "g3 hold 3-3 open"}},
		{"select", func(_ *tracetest.Builder, g, _ *tracetest.G) {
			g.Block(nil, trace.Select).Do(trace.OpCase, ch, trace.Send).Do(trace.OpCase, quit)
		}, []string{"g2 wait 1-3 open ch <-, <-quit"}},
		{"asynchronous request", func(_ *tracetest.Builder, g, _ *tracetest.G) {
			g.Emit(trace.Event{Op: trace.OpRequest, Object: mu, Flags: trace.Async, Ref: 1}).End()
		}, []string{"g2 request 1-2 open", "g2 end 2-2"}},
		{"a sleep lasts as long as asked", func(b *tracetest.Builder, g, _ *tracetest.G) {
			g.Emit(trace.Event{Op: trace.OpSleep, Arg: 10_000})
			b.Advance(50 * time.Microsecond)
			g.End()
		}, []string{"g2 pause 1-11", "g2 end 52-52"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			b := tracetest.New()
			test.build(b, b.Main.Go("g"), b.Main.Go("h"))
			s := Summarize(b.Trace(), nil)
			var got []string
			for _, span := range s.Timeline([]Range{{5, s.Events - 1}}).Spans {
				got = append(got, describe(span))
			}
			if diff := cmp.Diff(test.want, got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

// Whatever the events, no two spans start together, and a timeline has exactly the
// spans of the whole trace that reach its ranges.
func TestRangesOfSenselessTraces(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		objects := []*trace.Object{nil}
		for kind := range trace.KindCustom + 1 {
			objects = append(objects, &trace.Object{ID: trace.ObjectID(kind + 1), Kind: kind})
		}
		events := make([]trace.Event, 400)
		for i := range events {
			events[i] = trace.Event{
				Time: time.Duration(i / 7), G: trace.GoID(random.IntN(4)), Op: trace.Op(1 + random.IntN(int(trace.OpMisuse))),
				Flags: 1 << random.IntN(12), Object: objects[random.IntN(len(objects))], Arg: random.Int64N(4), Ref: random.Uint64N(2),
			}
		}
		s := Summarize(trace.New(trace.Info{}, events), []detect.Finding{{Sites: []detect.Site{{Event: -1}, {Event: 90}, {Event: 300}, {Event: 999}}}})
		whole, part := s.Timeline(s.NearFindings(400)), s.Timeline(s.NearFindings(60))
		if kept := size(part.ranges); kept > 60 || kept < 55 {
			t.Fatalf("seed %d: %d events are kept, want about 60", seed, kept)
		}
		var want, got []string
		for i, span := range whole.Spans {
			if i > 0 && span.Start <= whole.Spans[i-1].Start {
				t.Fatalf("seed %d: two spans start at %v", seed, span.Start)
			}
			reaches := func(times [2]time.Duration) bool { return span.Start <= times[1] && span.End >= times[0] }
			if span.Shape != Pause && slices.ContainsFunc(part.times, reaches) {
				want = append(want, fmt.Sprint(span.Start, span.End, span.Op))
			}
		}
		for _, span := range part.Spans {
			if span.Shape != Pause {
				got = append(got, fmt.Sprint(span.Start, span.End, span.Op))
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("seed %d (-want +got):\n%s", seed, diff)
		}
		if err := part.Encode(io.Discard, true); err != nil {
			t.Fatal(err)
		}
	}
}

func TestLockOrderMergesInstancesAndLeavesOutMessages(t *testing.T) {
	b := tracetest.New()
	g, outer, queue := b.Main.At(1), b.Object(trace.KindMutex, "outer"), b.Chan("queue", 4)
	for range 3 {
		inner := b.Object(trace.KindMutex, "inner")
		g.Lock(outer).Lock(inner).Unlock(inner).Do(trace.OpSend, queue).Unlock(outer).Do(trace.OpFree, inner)
	}
	s := Summarize(b.Trace(), nil)
	var got []string
	for _, e := range s.order.edges {
		if e.joinsLocks(s) {
			got = append(got, fmt.Sprint(e.from.Name, " ", e.to.Name, " ", e.count))
		}
	}
	if diff := cmp.Diff([]string{"outer inner 3"}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestTestsCountTheirOwnGoroutines(t *testing.T) {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, "mu")
	parent := b.Main.Test("TestA")
	sub := parent.Test("TestA/sub")
	helper := sub.Test("TestA/sub").Lock(mu) // as in a synctest bubble
	sub.Block(mu)
	helper.Unlock(mu).Emit(trace.Event{Op: trace.OpTestEnd, Text: "TestA/sub"})
	sub.Lock(mu).Emit(trace.Event{Op: trace.OpTestEnd, Text: "TestA/sub", Flags: trace.Failed})
	var got []string
	for _, test := range Summarize(b.Trace(), nil).tests.all {
		got = append(got, fmt.Sprintf("%s %q %d %v", test.Name, test.Result, test.Goroutines, test.LockWait))
	}
	if diff := cmp.Diff([]string{`TestA "" 1 0s`, `TestA/sub "failed" 2 3µs`}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestExcerptsComeOnlyFromNamedGoFiles(t *testing.T) {
	dir := t.TempDir()
	path := func(name string) string { return filepath.ToSlash(filepath.Join(dir, name)) }
	for _, name := range []string{"app.go", "changed.go", "unnamed.go", "secret.txt"} {
		if err := os.WriteFile(path(name), []byte("package app\r\nfunc f() {\r\n\tlock()\r\n}\r\n// private\r\n"), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	_ = os.Symlink(path("secret.txt"), path("link.go")) // not every system allows it
	x := excerpts{}
	for name, function := range map[string]string{"app.go": "app.f", "changed.go": "app.g", "secret.txt": "app.f", "link.go": "app.f", "gone.go": "app.f"} {
		x.want(trace.Frame{Function: function, File: path(name), Line: 3})
	}
	got := x.read(new(source.Files), []detect.Finding{{Sites: []detect.Site{{File: path("app.go"), Line: 3}, {File: path("unnamed.go"), Line: 3}}}})
	want := map[string]map[int]string{path("app.go"): {2: "func f() {", 3: "  lock()", 4: "}"}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
