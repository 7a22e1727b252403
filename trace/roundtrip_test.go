package trace

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/syncscope/syncscope/internal/wire"
)

// The properties are checked on the same traces each time, unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

// describe spells out everything that each event holds.
func describe(tr *Trace) (events []string, err error) {
	err = tr.Each(func(e *Event) bool {
		text := fmt.Sprintf("%d %d g%d %v %#x %d %d %d %q %+v", e.Index, e.Time, e.G, e.Op, uint32(e.Flags), e.Arg, e.Ref, e.Rank, e.Text, slices.Collect(e.Stack.Frames()))
		if e.Object != nil {
			o := *e.Object
			o.Stack = nil
			text += fmt.Sprintf(" %+v %+v", o, slices.Collect(e.Object.Stack.Frames()))
		}
		events = append(events, text)
		return true
	})
	return events, err
}

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

func must[T any](v T, err error) func(failer) T {
	return func(t failer) T {
		t.Helper()
		if err != nil {
			t.Fatalf("%v", err)
		}
		return v
	}
}

func parse(data []byte) (*Trace, error) { return Parse(bytes.NewReader(data), int64(len(data))) }

func packed(tr *Trace) ([]byte, error) {
	var out bytes.Buffer
	_, err := tr.WriteTo(&out)
	return out.Bytes(), err
}

func asJSONL(tr *Trace) ([]byte, error) {
	var out bytes.Buffer
	err := tr.WriteJSONL(&out)
	return out.Bytes(), err
}

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

var forms = map[string]func(*Trace) ([]byte, error){
	"packed": packed,
	"jsonl":  asJSONL,
	"packed.gz": func(tr *Trace) ([]byte, error) {
		data, err := packed(tr)
		return gzipped(data), err
	},
	"jsonl.gz": func(tr *Trace) ([]byte, error) {
		data, err := asJSONL(tr)
		return gzipped(data), err
	},
}

func drawStacks(t *rapid.T, text *rapid.Generator[string]) []*Stack {
	var set StackSet
	stacks := []*Stack{nil}
	for range rapid.IntRange(0, 8).Draw(t, "stacks") {
		stack := rapid.SampledFrom(stacks).Draw(t, "caller")
		frame := Frame{text.Draw(t, "function"), text.Draw(t, "file"), rapid.IntRange(0, 1<<31-1).Draw(t, "line"), Origin(rapid.IntRange(0, 2).Draw(t, "origin"))}
		for range rapid.SampledFrom([]int{1, 1, 1, framesPerLine + 1}).Draw(t, "recursion") {
			stack = set.Push(stack, frame)
		}
		stacks = append(stacks, stack)
	}
	return stacks
}

// drawTrace draws senseless events, but objects keep their rules: one OpNew at
// most, before any use, and no use after OpFree.
func drawTrace(t *rapid.T) *Trace {
	text := rapid.StringN(0, 12, 48)
	stack := rapid.SampledFrom(drawStacks(t, text))
	info := Info{
		Program: text.Draw(t, "program"), Package: text.Draw(t, "package"), PID: rapid.Int().Draw(t, "pid"),
		GoVersion: text.Draw(t, "go"), GOROOT: text.Draw(t, "goroot"), Mode: rapid.SampledFrom([]Mode{"", DropIn, Instrumented}).Draw(t, "mode"),
		MissingStart: rapid.Bool().Draw(t, "missing start"), MissingEnd: rapid.Bool().Draw(t, "missing end"),
		Notices: rapid.SliceOfN(text, 0, 2).Draw(t, "notices"), Names: rapid.MapOfN(text, text, 0, 2).Draw(t, "names"),
	}
	info.AllAsleep = !info.MissingEnd && rapid.Bool().Draw(t, "asleep")
	if start := rapid.Int64Min(0).Draw(t, "start"); start != 0 {
		info.Start = time.Unix(0, start)
	}
	var events []Event
	var now time.Duration
	live, nextID := []*Object{nil}, ObjectID(0)
	for range rapid.IntRange(0, 60).Draw(t, "events") {
		now += time.Duration(rapid.Int64Range(0, 1<<55).Draw(t, "pause"))
		e := Event{
			Time: now, G: GoID(rapid.Uint64().Draw(t, "g")), Op: Op(rapid.IntRange(1, wire.OpCount-1).Draw(t, "op")),
			Flags: Flags(rapid.Uint32().Draw(t, "flags")), Stack: stack.Draw(t, "stack"),
		}
		if e.Op == OpNew || rapid.IntRange(0, 5).Draw(t, "made before the trace") == 0 {
			nextID += ObjectID(rapid.Uint64Range(1, 1<<55).Draw(t, "id"))
			e.Object = &Object{ID: nextID, Kind: Kind(rapid.IntRange(0, wire.KindCount-1).Draw(t, "kind"))}
			if o := e.Object; o.Kind != KindUnknown || e.Op == OpNew {
				o.Order, o.Traits = Order(rapid.IntRange(0, wire.OrderCount-1).Draw(t, "order")), Traits(rapid.Uint8().Draw(t, "traits"))
				o.Capacity, o.Initial, o.Stack = rapid.Int64().Draw(t, "capacity"), rapid.Int64().Draw(t, "initial"), e.Stack
				o.Type, o.Name = strings.ReplaceAll(text.Draw(t, "type"), "\x00", ""), text.Draw(t, "name")
			}
			live = append(live, e.Object)
		} else {
			e.Object = rapid.SampledFrom(live).Draw(t, "object")
		}
		if e.Op != OpNew {
			e.Arg, e.Ref, e.Rank, e.Text = rapid.Int64().Draw(t, "arg"), rapid.Uint64().Draw(t, "ref"), rapid.Int64().Draw(t, "rank"), text.Draw(t, "text")
		}
		if e.Op == OpFree && e.Object != nil {
			live = slices.DeleteFunc(live, func(o *Object) bool { return o == e.Object })
		}
		events = append(events, e)
	}
	return New(info, events)
}

func sameTrace(t failer, want, got *Trace) {
	t.Helper()
	if diff := cmp.Diff(want.Info, got.Info, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("the description differs:\n%s", diff)
	}
	if a, b := must(describe(want))(t), must(describe(got))(t); !slices.Equal(a, b) {
		t.Fatalf("the events differ:\n%s", cmp.Diff(a, b))
	}
}

func TestRoundTrip(t *testing.T) {
	for name, write := range forms {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			want := drawTrace(t)
			got := must(parse(must(write(want))(t)))(t)
			sameTrace(t, want, got)
			sameTrace(t, want, got) // it reads again
		}))
	}
}

// lockingTrace has n events of a few goroutines on a few locks.
func lockingTrace(n int) *Trace {
	var set StackSet
	var events []Event
	var locks []*Object
	for i := range n {
		e := Event{Time: time.Duration(i*100 + i*i%89), G: GoID(1 + i/2%3), Op: OpAcquire + Op(i%2)}
		e.Stack = set.Push(nil, Frame{Function: "main.f", File: "/src/main.go", Line: i / 8 % 50})
		if i < 4 {
			e.Op, locks = OpNew, append(locks, &Object{ID: ObjectID(i + 1), Kind: KindMutex, Name: "zámek", Stack: e.Stack})
			e.Object = locks[i]
		} else {
			e.Object = locks[i/2%4]
		}
		events = append(events, e)
	}
	return New(Info{Program: "app", Mode: Instrumented}, events)
}

func TestCutAtEveryLength(t *testing.T) {
	for name, write := range forms {
		t.Run(name, func(t *testing.T) {
			whole := lockingTrace(120)
			if strings.HasPrefix(name, "jsonl") {
				whole = lockingTrace(5)
			}
			checkCuts(t, must(write(whole))(t), describe)
		})
	}
}

// checkCuts wants a refusal of a file that is cut inside its header, and else a
// prefix of the events with a notice.
func checkCuts(t *testing.T, data []byte, describe func(*Trace) ([]string, error)) {
	all := must(describe(must(parse(data))(t)))(t)
	opened, most := false, 0
	for n := range data {
		if around := data[max(n-32, 0):min(n+2, len(data))]; n%509 != 0 && len(bytes.Trim(around, "\x00")) == 0 {
			continue // one cut in a chunk's unused room is like the next
		}
		tr, err := parse(data[:n])
		if err != nil {
			if opened || !errors.Is(err, ErrNotTrace) && !errors.Is(err, ErrDamaged) {
				t.Fatalf("cut at %d: %v", n, err)
			}
			continue
		}
		opened = true
		got, err := describe(tr)
		if err != nil || len(got) > len(all) || !slices.Equal(got, all[:len(got)]) {
			t.Fatalf("cut at %d: %d events that are no prefix, %v", n, len(got), err)
		}
		told := tr.Info.MissingEnd && strings.Contains(strings.Join(tr.Info.Notices, ""), "cut short")
		if !told && len(got) < len(all) {
			t.Fatalf("cut at %d: %d of %d events and no notice", n, len(got), len(all))
		}
		most = max(most, len(got))
	}
	if most < len(all)/2 {
		t.Errorf("no cut kept over %d of %d events", most, len(all))
	}
}

func TestWriteFileOverItsSource(t *testing.T) {
	path, want := filepath.Join(t.TempDir(), "a"+Ext), lockingTrace(50_000)
	if err := want.WriteFile(path); err != nil {
		t.Fatal(err)
	}
	opened := must(Open(path))(t)
	defer opened.Close()
	if err := opened.WriteFile(path); err != nil {
		t.Fatal(err)
	}
	if err := New(Info{}, []Event{{Time: 2, Op: OpEnd}, {Time: 1, Op: OpEnd}}).WriteFile(path); err == nil {
		t.Error("events out of order were written")
	}
	got := must(Open(path))(t)
	defer got.Close()
	sameTrace(t, want, got)
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 {
		t.Errorf("left behind: %v", entries)
	}
}

func TestStandardInput(t *testing.T) {
	for name, write := range forms {
		t.Run(name, func(t *testing.T) {
			want := lockingTrace(100)
			data := must(write(want))(t)
			r, w, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			defer func(stdin *os.File) { os.Stdin, _ = stdin, r.Close() }(os.Stdin)
			os.Stdin = r
			go func() { _, _ = w.Write(data); _ = w.Close() }()
			sameTrace(t, want, must(Open("-"))(t))
		})
	}
}

func TestSpoolMovesToAFile(t *testing.T) {
	var s spool
	defer s.Close()
	must(s.Write([]byte("head")))(t)
	must(s.Write(make([]byte, spoolMemory)))(t)
	must(s.Write([]byte("tail")))(t)
	must(s.WriteAt([]byte("H"), 0))(t)
	data := must(io.ReadAll(io.NewSectionReader(&s, 0, s.size)))(t)
	if s.memory != nil || len(data) != spoolMemory+8 || string(data[:4]) != "Head" || string(data[len(data)-4:]) != "tail" {
		t.Errorf("%d bytes came back wrong, with %d in memory", len(data), len(s.memory))
	}
}

func BenchmarkRead(b *testing.B) {
	const events = 200_000
	for _, form := range []string{"packed", "jsonl"} {
		data := must(forms[form](lockingTrace(events)))(b)
		b.Run(form, func(b *testing.B) {
			for b.Loop() {
				if err := must(parse(data))(b).Each(func(*Event) bool { return true }); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*events), "ns/event")
		})
	}
}
