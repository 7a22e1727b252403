package explore

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// plans returns the first schedules for a program whose every run is tr.
func plans(t *testing.T, seed uint64, tr *trace.Trace) []string {
	x := New(seed)
	var all []string
	for range 8 {
		if err := x.Learn(tr); err != nil {
			t.Fatal(err)
		}
		all = append(all, x.Next().String())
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

	got := plans(t, 1, b.Trace())
	if want := "acquire@app.go:11,for=180ms,times=1,until=acquire@app.go:21"; !strings.Contains(got[0], want) {
		t.Errorf("the first schedule is %s", got[0])
	}
	if !slices.ContainsFunc(got, func(plan string) bool { return strings.Contains(plan, "start@") }) {
		t.Errorf("no schedule delays a start: %q", got)
	}
	if !slices.Equal(got, plans(t, 1, b.Trace())) || slices.Equal(got, plans(t, 2, b.Trace())) {
		t.Error("the schedules do not follow from the seed")
	}
}

func TestOneGoroutineHasOneSchedule(t *testing.T) {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, "mu")
	b.Main.At(1).Lock(mu).Unlock(mu).At(2).Lock(mu)
	if got := plans(t, 1, b.Trace()); got[0] != "none" || got[1] != "none" {
		t.Errorf("%q", got)
	}
}
