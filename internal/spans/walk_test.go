package spans_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/internal/spans/spanstest"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

type failer interface {
	Fatal(...any)
	Fatalf(string, ...any)
}

// closed returns the spans of a trace, having checked that each comes once and
// that whatever one refers to is among them.
func closed(t failer, b *tracetest.Builder, shortest time.Duration) (all []spans.Span, short int64) {
	ids := map[uint64]bool{}
	summary, err := spans.Each(b.Trace(), shortest, func(s *spans.Span) error {
		if ids[s.ID] || s.End < s.Start {
			t.Fatalf("%+v came twice, or ends before it starts", s)
		}
		ids[s.ID], all = true, append(all, *s)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range all {
		if !ids[spans.GoroutineID(s.G)] || s.Cause != nil && !ids[s.Cause.ID] {
			t.Fatalf("%+v lacks its goroutine or its cause", s)
		}
	}
	return all, summary.Short
}

func TestWaitsHaveTheirCauses(t *testing.T) {
	all, short := closed(t, spanstest.Contended(), time.Millisecond)
	var got []string
	for _, s := range all {
		if s.Kind != spans.Wait && s.Kind != spans.Hold {
			continue
		}
		line := fmt.Sprintf("g%d %s %v", s.G, s.Name(), (s.End - s.Start).Round(time.Millisecond))
		if s.Cause != nil {
			line += fmt.Sprintf(" after g%d %s", s.Cause.G, s.Cause.Name())
		}
		if s.Unfinished {
			line += " unfinished"
		}
		got = append(got, line)
	}
	slices.Sort(got)
	want := []string{
		"g3 hold Store.mu 50ms",
		"g4 hold Store.mu 0s", // short, but it ended a long wait
		"g4 wait Store.mu 50ms after g3 hold Store.mu",
		"g4 wait results 10ms after g2 recv results",
		"g5 wait Store.mu 50ms after g4 hold Store.mu",
		"g5 wait Store.ready 20ms after g4 signal Store.ready",
		"g5 wait results 5ms unfinished",
	}
	if diff := cmp.Diff(want, got); diff != "" || short != 2 {
		t.Errorf("%d short, want put's 2 holds; spans (-want +got):\n%s", short, diff)
	}
}

func TestBroadcastByAGoroutineThatIsGone(t *testing.T) {
	b := tracetest.New()
	event := b.Object(trace.KindEvent, "open")
	first, second := b.Main.Go("first").Do(trace.OpWait, event), b.Main.Go("second").Do(trace.OpWait, event)
	b.Advance(time.Second)
	b.Main.Go("opener").Do(trace.OpNotify, event, trace.All).End()
	first.Do(trace.OpWake, event)
	second.Do(trace.OpWake, event)
	all, _ := closed(t, b, time.Millisecond)
	caused := 0
	for _, s := range all {
		if s.Cause != nil && s.Cause.Name() == "broadcast open" {
			caused++
		}
	}
	if caused != 2 {
		t.Errorf("the broadcast ended %d waits, want 2", caused)
	}
}

func TestNothingIsLostUncounted(t *testing.T) {
	for seed := range uint64(20) {
		b := spanstest.Random(seed, 500)
		var want int64
		for _, e := range b.Events {
			if e.Op == trace.OpRequest || e.Op == trace.OpAcquire {
				want++
			}
		}
		all, got := closed(t, b, time.Duration(seed)*200*time.Microsecond)
		for _, s := range all {
			if s.Kind == spans.Wait || s.Kind == spans.Hold {
				got++
			}
		}
		if got != want {
			t.Errorf("seed %d: %d waits and holds visited or counted as short, want %d", seed, got, want)
		}
	}
}

func TestSenselessTraces(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := tracetest.New()
		objects := []*trace.Object{nil, b.Object(trace.KindMutex, "m"), b.Object(trace.KindCond, "c"), b.Chan("ch", 0)}
		for range rapid.IntRange(0, 80).Draw(t, "events") {
			b.Emit(trace.Event{
				G: trace.GoID(rapid.IntRange(0, 3).Draw(t, "g")), Op: trace.Op(rapid.IntRange(1, int(trace.OpExit)).Draw(t, "op")),
				Object: rapid.SampledFrom(objects).Draw(t, "object"), Arg: rapid.Int64Range(0, 4).Draw(t, "arg"),
				Flags: rapid.SampledFrom([]trace.Flags{0, trace.Async, trace.Send, trace.All}).Draw(t, "flags"),
			})
		}
		closed(t, b, time.Duration(rapid.IntRange(0, 5).Draw(t, "shortest"))*time.Microsecond)
	})
}

func TestVisitorsErrorStopsTheWalk(t *testing.T) {
	full, calls := errors.New("full"), 0
	_, err := spans.Each(spanstest.Contended().Trace(), 0, func(*spans.Span) error { calls++; return full })
	if !errors.Is(err, full) || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
}
