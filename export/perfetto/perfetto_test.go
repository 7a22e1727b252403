package perfetto_test

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/export/perfetto"
	"github.com/syncscope/syncscope/internal/spans/spanstest"
	"github.com/syncscope/syncscope/trace"
)

// fields is a decoded message. The tests spell out Perfetto's field numbers
// again, so that a slip in the writer's constants shows.
type fields struct {
	numbers map[protowire.Number]uint64
	bytes   map[protowire.Number][][]byte
}

func decode(t *testing.T, data []byte) fields {
	f := fields{map[protowire.Number]uint64{}, map[protowire.Number][][]byte{}}
	for len(data) > 0 {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			t.Fatal(protowire.ParseError(size))
		}
		value := data[protowire.SizeTag(number):size]
		switch kind {
		case protowire.VarintType:
			f.numbers[number], _ = protowire.ConsumeVarint(value)
		case protowire.Fixed64Type:
			f.numbers[number], _ = protowire.ConsumeFixed64(value)
		default:
			b, _ := protowire.ConsumeBytes(value)
			f.bytes[number] = append(f.bytes[number], b)
		}
		data = data[size:]
	}
	return f
}

func (f fields) one(n protowire.Number) []byte { return bytes.Join(f.bytes[n], nil) }

// A timeline is what Perfetto would show.
type timeline struct {
	pids                   []uint64
	slices, flows, moments []string
	stacks                 map[string]string // by slice name
}

// load follows Perfetto's importer: events are sorted by time, an end closes the
// latest slice of its track, and a flow must start before it ends.
func load(t *testing.T, data []byte) timeline {
	out := timeline{stacks: map[string]string{}}
	names, parents, interned := map[uint64]string{}, map[uint64]uint64{}, map[[2]uint64]string{}
	var events []fields
	for _, raw := range decode(t, data).bytes[1] {
		packet := decode(t, raw)
		if packet.numbers[10] == 0 {
			t.Fatal("a packet has no sequence")
		}
		if entry := decode(t, decode(t, packet.one(12)).one(29)); entry.numbers[1] != 0 {
			interned[[2]uint64{packet.numbers[10], entry.numbers[1]}] = string(entry.one(2))
		}
		if d := decode(t, packet.one(60)); d.numbers[1] != 0 {
			names[d.numbers[1]], parents[d.numbers[1]] = string(d.one(2))+string(decode(t, d.one(4)).one(5)), d.numbers[5]
			if process := decode(t, d.one(3)); process.numbers[1] != 0 {
				out.pids, names[d.numbers[1]] = append(out.pids, process.numbers[1]), string(process.one(6))
			}
		}
		if packet.bytes[11] != nil {
			events = append(events, packet)
		}
	}
	slices.SortStableFunc(events, func(a, b fields) int { return cmp.Compare(a.numbers[8], b.numbers[8]) })
	open, flows := map[uint64]fields{}, map[uint64]string{}
	for _, packet := range events {
		e := decode(t, packet.one(11))
		id := e.numbers[11]
		track := strings.TrimPrefix(names[parents[id]]+"/"+names[id], "/")
		if names[id] == "" {
			t.Fatalf("track %d has no name", id)
		}
		name := string(e.one(23))
		for _, raw := range e.bytes[4] {
			if note := decode(t, raw); string(note.one(10)) == "stack" && e.numbers[9] == 1 {
				out.stacks[name] = interned[[2]uint64{packet.numbers[10], note.numbers[17]}]
			}
		}
		switch begin, busy := open[id]; {
		case e.numbers[9] == 1 && !busy:
			open[id] = packet
		case e.numbers[9] == 2 && busy:
			delete(open, id)
			took := time.Duration(packet.numbers[8] - begin.numbers[8]).Round(time.Millisecond)
			out.slices = append(out.slices, fmt.Sprintf("%s: %s %v", track, decode(t, begin.one(11)).one(23), took))
		case e.numbers[9] != 3:
			t.Fatalf("slices overlap on %s", track)
		case e.numbers[47] != 0:
			flows[e.numbers[47]] = track + ": " + name
		case e.numbers[48] != 0:
			out.flows = append(out.flows, flows[e.numbers[48]]+" -> "+track)
			delete(flows, e.numbers[48])
		default:
			out.moments = append(out.moments, track+": "+name)
		}
	}
	if len(open)+len(flows) > 0 {
		t.Fatalf("%d slices and %d flows never end", len(open), len(flows))
	}
	return out
}

func write(t *testing.T, shortest time.Duration, findings []detect.Finding, traces ...*trace.Trace) timeline {
	var file bytes.Buffer
	w := perfetto.NewWriter(&file)
	w.MinDuration = shortest
	for _, tr := range traces {
		if err := w.Add(tr, findings); err != nil {
			t.Fatal(err)
		}
	}
	return load(t, file.Bytes())
}

func TestTracksAndFlows(t *testing.T) {
	got := write(t, time.Millisecond, []detect.Finding{{Kind: detect.Leak, Message: "put is \x1b stuck"}}, spanstest.Contended().Trace())
	want := timeline{
		pids: []uint64{1},
		slices: []string{
			"goroutine app.compact/holds: hold Store.mu 50ms",
			"goroutine app.get: wait Store.mu 50ms",
			"goroutine app.get/holds: hold Store.mu 0s",
			"goroutine app.put: wait Store.mu 50ms",
			"goroutine app.put: wait Store.ready 20ms",
			"goroutine app.get: wait results 10ms",
			"goroutine app.put: wait results 5ms",
		},
		flows: []string{
			"goroutine app.main: go -> goroutine app.TestStore",
			"goroutine app.TestStore: go -> goroutine app.compact",
			"goroutine app.TestStore: go -> goroutine app.get",
			"goroutine app.TestStore: go -> goroutine app.put",
			"goroutine app.compact: unlock Store.mu -> goroutine app.get",
			"goroutine app.get: unlock Store.mu -> goroutine app.put",
			"goroutine app.get: signal Store.ready -> goroutine app.put",
			"goroutine app.TestStore: recv results -> goroutine app.get",
		},
		moments: []string{`example.com/app/findings: leak: put is \x1b stuck`, "goroutine app.main: start"},
	}
	if stack := got.stacks["wait Store.ready"]; stack != "example.com/app.put(...)\n\t/src/app/app.go:31\n" {
		t.Errorf("the wait's stack is %q", stack)
	}
	got.stacks = nil
	if diff := gocmp.Diff(want, got, gocmp.AllowUnexported(timeline{})); diff != "" {
		t.Error(diff)
	}
}

func TestOverlappingHoldsAndEqualPIDs(t *testing.T) {
	var traces []*trace.Trace
	want := 0
	for seed := range uint64(5) {
		b := spanstest.Random(seed, 400)
		traces = append(traces, b.Trace())
		for _, e := range b.Events {
			if e.Op == trace.OpRequest || e.Op == trace.OpAcquire {
				want++
			}
		}
	}
	got := write(t, 0, nil, traces...)
	if len(got.slices) != want || !slices.Equal(got.pids, []uint64{1, 2, 3, 4, 5}) {
		t.Errorf("%d slices in processes %v, want %d in five", len(got.slices), got.pids, want)
	}
}
