package pprof_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/pprof/profile"

	"github.com/syncscope/syncscope/export/pprof"
	"github.com/syncscope/syncscope/internal/spans/spanstest"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// stored returns the profile of traces as a reader of its file gets it.
func stored(t *testing.T, traces ...*trace.Trace) *profile.Profile {
	t.Helper()
	var b pprof.Builder
	for _, tr := range traces {
		if err := b.Add(tr); err != nil {
			t.Fatal(err)
		}
	}
	var file bytes.Buffer
	if err := b.Profile().Write(&file); err != nil {
		t.Fatal(err)
	}
	p, err := profile.Parse(&file)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func totals(p *profile.Profile, sampleType string, by func(*profile.Sample) string) map[string]int64 {
	index := slices.IndexFunc(p.SampleType, func(v *profile.ValueType) bool { return v.Type == sampleType })
	sums := map[string]int64{}
	for _, s := range p.Sample {
		if s.Value[index] != 0 {
			sums[by(s)] += s.Value[index]
		}
	}
	return sums
}

func byObject(s *profile.Sample) string   { return s.Label["object"][0] }
func byFunction(s *profile.Sample) string { return s.Location[0].Line[0].Function.Name }

func TestTotalsAgreeWithStats(t *testing.T) {
	traces := []*trace.Trace{spanstest.Contended().Trace()}
	for seed := range uint64(20) {
		traces = append(traces, spanstest.Random(seed, 500).Trace())
	}
	var tables []stats.Table
	for _, tr := range traces {
		table, err := stats.Of(tr)
		if err != nil {
			t.Fatal(err)
		}
		tables = append(tables, table)
	}
	p := stored(t, traces...)
	for sampleType, column := range map[string]func(*stats.Row) int64{
		"waits": func(r *stats.Row) int64 { return r.Waits.Count },
		"wait":  func(r *stats.Row) int64 { return int64(r.Waits.Total) },
		"holds": func(r *stats.Row) int64 { return r.Holds.Count },
		"hold":  func(r *stats.Row) int64 { return int64(r.Holds.Total) },
		"caused": func(r *stats.Row) int64 {
			if !r.Kind.IsLock() {
				return 0
			}
			return int64(r.Waits.Total)
		},
	} {
		want := map[string]int64{}
		for _, row := range stats.Merge(tables...) {
			if v := column(row); v != 0 {
				want[row.Name] = v
			}
		}
		if diff := cmp.Diff(want, totals(p, sampleType, byObject)); diff != "" || len(want) < 4 {
			t.Errorf("%s of %d objects (-stats +profile):\n%s", sampleType, len(want), diff)
		}
	}
}

func milliseconds(sums map[string]int64) map[string]int64 {
	for key, ns := range sums {
		sums[key] = time.Duration(ns).Round(time.Millisecond).Milliseconds()
	}
	return sums
}

func TestTheLongHolderIsBlamedAndNotTheLastOne(t *testing.T) {
	p := stored(t, spanstest.Contended().Trace())
	want := map[string]int64{"example.com/app.compact": 100, "example.com/app.get": 0}
	if diff := cmp.Diff(want, milliseconds(totals(p, "caused", byFunction))); diff != "" {
		t.Error(diff)
	}
	want = map[string]int64{"TestStore": 135}
	if diff := cmp.Diff(want, milliseconds(totals(p, "wait", func(s *profile.Sample) string { return s.Label["test"][0] }))); diff != "" {
		t.Error(diff)
	}
}

func TestReadersShareTheBlameForTheirOwnTime(t *testing.T) {
	b := tracetest.New()
	rw := b.Object(trace.KindRWMutex, "rw")
	early, late := b.Main.Go("early").Lock(rw, trace.Read), b.Main.Go("late")
	b.Advance(time.Second) // nobody waits yet
	b.Main.Go("writer").Block(rw)
	b.Advance(30 * time.Millisecond)
	late.Lock(rw, trace.Read)
	b.Advance(20 * time.Millisecond)
	early.Unlock(rw, trace.Read)
	b.Advance(5 * time.Millisecond)
	b.Main.Do(trace.OpExit, nil)
	want := map[string]int64{"example.com/app.early": 40, "example.com/app.late": 15}
	if diff := cmp.Diff(want, milliseconds(totals(stored(t, b.Trace()), "caused", byFunction))); diff != "" {
		t.Error(diff)
	}
}

func TestHolderFromBeforeTheTrace(t *testing.T) {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, "mu")
	waiter := b.Main.Go("waiter").Block(mu)
	b.Advance(7 * time.Millisecond)
	waiter.Lock(mu)
	if diff := cmp.Diff(map[string]int64{"unrecorded": 7}, milliseconds(totals(stored(t, b.Trace()), "caused", byFunction))); diff != "" {
		t.Error(diff)
	}
}
