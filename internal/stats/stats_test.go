package stats

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// totals is a row in microseconds, which is the distance between built events.
type totals struct {
	Waits, Waited, Holds, Held, Overtakes int64
	Std                                   bool
}

func summarize(table Table) map[string]totals {
	all := map[string]totals{}
	for _, r := range table {
		all[r.Name] = totals{r.Waits.Count, r.Waits.Total.Microseconds(), r.Holds.Count, r.Holds.Total.Microseconds(), r.Overtakes, r.Std}
	}
	return all
}

func TestTable(t *testing.T) {
	for _, test := range []struct {
		name  string
		build func(b *tracetest.Builder, g, h *tracetest.G)
		want  map[string]totals
	}{
		{"a later arrival overtakes", func(b *tracetest.Builder, g, h *tracetest.G) {
			mu := b.Object(trace.KindMutex, "mu")
			g.Lock(mu)
			h.Block(mu)
			g.Unlock(mu).Lock(mu).Unlock(mu)
			h.Lock(mu).Unlock(mu)
		}, map[string]totals{"mu": {Waits: 1, Waited: 4, Holds: 3, Held: 4, Overtakes: 1}}},
		{"readers do not overtake readers", func(b *tracetest.Builder, g, h *tracetest.G) {
			mu := b.Object(trace.KindRWMutex, "mu")
			g.Block(mu, trace.Read)
			h.Block(mu, trace.Read).Lock(mu, trace.Read)
			g.Lock(mu, trace.Read)
		}, map[string]totals{"mu": {Waits: 2, Waited: 4, Holds: 2, Held: 1}}},
		{"what never ends lasts to the end", func(b *tracetest.Builder, g, h *tracetest.G) {
			mu := b.Object(trace.KindMutex, "mu")
			g.Lock(mu).End()
			h.Block(mu)
			b.Main.Emit(trace.Event{Op: trace.OpRequest, Object: mu, Flags: trace.Async, Ref: 1}).End()
		}, map[string]totals{"mu": {Waits: 2, Waited: 3, Holds: 1, Held: 4}}},
		{"a select counts once", func(b *tracetest.Builder, g, h *tracetest.G) {
			one, two := b.Chan("one", 0), b.Chan("two", 0)
			g.Block(nil, trace.Select).Do(trace.OpCase, one).Do(trace.OpCase, two)
			h.Do(trace.OpSend, two)
			g.Do(trace.OpRecv, two, trace.Select).Block(nil, trace.Select).Do(trace.OpCase, one)
		}, map[string]totals{"two": {Waits: 1, Waited: 4}, "a select that never ended": {Waits: 1, Waited: 1}}},
		{"objects of one name share a row", func(b *tracetest.Builder, g, _ *tracetest.G) {
			for range 3 {
				mu := b.Object(trace.KindMutex, "mu")
				g.Lock(mu).Unlock(mu)
			}
		}, map[string]totals{"mu": {Holds: 3, Held: 3}}},
	} {
		t.Run(test.name, func(t *testing.T) {
			b := tracetest.New()
			test.build(b, b.Main.Go("g"), b.Main.Go("h"))
			table, err := Of(b.Trace())
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(test.want, summarize(table)); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
			for name, twice := range summarize(Merge(table, table)) {
				if once := test.want[name]; twice.Waited != 2*once.Waited || twice.Holds != 2*once.Holds {
					t.Errorf("%s merged with itself is %+v, from %+v", name, twice, once)
				}
			}
		})
	}
}

func TestStdUnlessUnderTest(t *testing.T) {
	for pkg, want := range map[string]bool{"example.com/app": true, "log": false} {
		b := tracetest.New()
		b.Info.Package = pkg
		frames := []trace.Frame{
			{Function: "log.Print", File: "/go/src/log/log.go", Line: 1, Origin: trace.OriginStd},
			{Function: "example.com/app.main", File: tracetest.File, Line: 2},
		}
		mu := b.Declare(trace.Object{Kind: trace.KindMutex, Stack: b.Stack(frames...)})
		b.Main.In(frames...).Lock(mu).In().Unlock(mu)
		table, err := Of(b.Trace())
		if err != nil || len(table) != 1 || table[0].Std != want {
			t.Errorf("testing %s: got %+v, %v; want one row with Std %v", pkg, summarize(table), err, want)
		}
	}
}

func TestPercentilesAreWithinOnePercent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, count := range []int{1, 2, 10, 5000} {
		var d Durations
		var all []time.Duration
		for range count {
			v := time.Duration(random.Int64N(1 << random.IntN(40)))
			d.add(v)
			all = append(all, v)
		}
		slices.Sort(all)
		for _, percent := range []int{1, 50, 99, 100} {
			want := all[(count*percent+99)/100-1]
			if got := d.Percentile(percent); (got - want).Abs() > want/100 {
				t.Errorf("percentile %d of %d durations is %v, want %v", percent, count, got, want)
			}
		}
	}
}

func TestLocalVariablesOfOneNameStayApart(t *testing.T) {
	file := filepath.Join(t.TempDir(), "app.go")
	const text = "package app\nimport \"sync\"\nfunc f() { var mu sync.Mutex; mu.Lock() }\nfunc g() { var mu sync.Mutex; func() { mu.Lock() }() }\n"
	if err := os.WriteFile(file, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	b := tracetest.New()
	for _, at := range []trace.Frame{{Function: "app.f", File: file, Line: 3}, {Function: "app.g.func1", File: file, Line: 4}} {
		b.Main.In(at).Lock(b.Declare(trace.Object{Kind: trace.KindMutex, Stack: b.Stack(at)}))
	}
	table, err := Of(b.Trace())
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range Merge(table, table) {
		got = append(got, row.Label())
	}
	if diff := cmp.Diff([]string{"mu in app.f", "mu in app.g"}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
