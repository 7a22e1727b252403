package explore

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

func observe(t *testing.T, b *tracetest.Builder) *Observation {
	t.Helper()
	seen, err := Observe(b.Trace())
	if err != nil {
		t.Fatal(err)
	}
	return seen
}

// plans returns the schedules for a program whose every run is the same.
func plans(seed uint64, limit int, seen *Observation) (all []string) {
	x := New(seed, []Group{{}}, limit)
	for s, plan := x.Next(); s != nil; s, plan = x.Next() {
		s.Learn(plan, seen)
		all = append(all, plan.String())
	}
	return all
}

func TestUnseenOrderIsTriedFirst(t *testing.T) {
	b := tracetest.New()
	busy, quiet := b.Object(trace.KindMutex, "busy"), b.Object(trace.KindMutex, "quiet")
	g, h := b.Main.At(1).Go("g"), b.Main.At(2).Go("h")
	for range 2 {
		g.At(10).Lock(busy).Unlock(busy)
		h.At(20).Lock(busy).Unlock(busy)
	}
	g.At(11).Lock(quiet).Unlock(quiet)
	b.Advance(100 * time.Millisecond)
	h.At(21).Lock(quiet).Unlock(quiet)
	seen := observe(t, b)

	got := plans(1, 40, seen)
	if len(got) != 40 || got[0] != "none" {
		t.Fatalf("%d schedules, the first %s", len(got), got[0])
	}
	if want := "acquire@app.go:11,for=151ms,times=1,until=acquire@app.go:21"; got[2] != want {
		t.Errorf("the first reversal is %s", got[2])
	}
	if !slices.ContainsFunc(got, func(plan string) bool { return strings.Contains(plan, "start@") }) {
		t.Errorf("no schedule delays a start: %q", got)
	}
	if !slices.Equal(got, plans(1, 40, seen)) || slices.Equal(got, plans(2, 40, seen)) {
		t.Error("the schedules do not follow from the seed")
	}
	if n := len(plans(1, 1<<30, seen)); n != exhaustedAfter+1 {
		t.Errorf("a program with one order got %d runs", n)
	}
}

func TestOnlyOrdersOnOneObjectAreDistinct(t *testing.T) {
	run := func(shared, swapped bool) uint64 {
		b := tracetest.New()
		locks := []*trace.Object{b.Object(trace.KindMutex, "a"), b.Object(trace.KindMutex, "b")}
		if shared {
			locks[1] = locks[0]
		}
		g, h := b.Main.At(1).Go("g"), b.Main.At(2).Go("h")
		steps := []func(){
			func() { g.At(10).Lock(locks[0]).Unlock(locks[0]) },
			func() { h.At(20).Lock(locks[1]).Unlock(locks[1]) },
		}
		if swapped {
			slices.Reverse(steps)
		}
		steps[0]()
		steps[1]()
		return observe(t, b).Order
	}
	if run(false, false) != run(false, true) {
		t.Error("operations on two locks made two orders")
	}
	if run(true, false) == run(true, true) {
		t.Error("two orders on one lock made one")
	}
}

func TestRunsGoWhereThereIsNews(t *testing.T) {
	x := New(1, []Group{{Tests: []string{"TestDull"}}, {Tests: []string{"TestRich"}}}, 1000)
	runs := map[string]int{}
	for i := range 100 {
		s, plan := x.Next()
		b := tracetest.New()
		mu, line := b.Object(trace.KindMutex, "mu"), 1
		if s.Tests[0] == "TestRich" {
			line += i
		}
		b.Main.At(line).Lock(mu)
		s.Learn(plan, observe(t, b))
		runs[s.Tests[0]]++
	}
	if runs["TestDull"] < 5 || runs["TestRich"] < 3*runs["TestDull"] {
		t.Errorf("runs: %v", runs)
	}
}

func TestLongTestGetsFewerRuns(t *testing.T) {
	if n := len(plans(1, 100, &Observation{events: 50 * eventsInCost})); n != 20 {
		t.Errorf("%d runs", n)
	}
}

func TestConcurrent(t *testing.T) {
	b := tracetest.New()
	global := b.Object(trace.KindMutex, "global")
	start := func(name string) *tracetest.G {
		g := b.Main.Go(name)
		g.Emit(trace.Event{Op: trace.OpTestStart, Text: name})
		return g.At(1).Lock(global).Unlock(global)
	}
	end := func(g *tracetest.G, name string, flags trace.Flags) {
		g.Emit(trace.Event{Op: trace.OpTestEnd, Text: name, Flags: flags})
	}
	end(start("TestSequential"), "TestSequential", 0)
	for name, flags := range map[string]trace.Flags{"TestStarts": 0, "TestFails": trace.Failed} {
		g := start(name)
		g.At(2).Go("worker")
		end(g, name, flags)
	}
	left, right := start("TestLeft"), start("TestRight")
	end(left, "TestLeft", 0)
	end(right, "TestRight", 0)

	got, err := Concurrent(b.Trace())
	if diff := cmp.Diff([]Group{{[]string{"TestStarts"}, 3}, {[]string{"TestLeft", "TestRight"}, 4}}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}
