package trace_test

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

func addSamples(f *testing.F, names ...string) {
	for _, name := range names {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
}

func FuzzBinary(f *testing.F) {
	addSamples(f, "format1/raw.synctrace", "format1/packed.synctrace")
	f.Fuzz(readAll)
}

func FuzzJSONL(f *testing.F) {
	addSamples(f, "format1/text.jsonl", "by-hand.jsonl")
	f.Fuzz(readAll)
}

func count(t *trace.Trace) (events int64, err error) {
	err = t.Each(func(*trace.Event) bool { events++; return true })
	return events, err
}

// readAll wants whatever can be read to be replayed, analysed, reported and
// written again.
func readAll(t *testing.T, data []byte) {
	tr, err := trace.Parse(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return
	}
	defer tr.Close()
	events, err := count(tr)
	if err != nil {
		return
	}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err = state.Run(tr, func(*state.State, *state.Step) bool { return true })
	check(err)
	_, err = detect.Hung(tr)
	check(err)
	result, err := detect.Analyze(tr, detect.Options{})
	check(err)
	check((&report.Report{Findings: result.Findings}).WriteText(io.Discard, report.Style{Notes: true}))
	check(tr.WriteJSONL(io.Discard))

	var packed bytes.Buffer
	_, err = tr.WriteTo(&packed)
	check(err)
	again, err := trace.Parse(bytes.NewReader(packed.Bytes()), int64(packed.Len()))
	check(err)
	if got, err := count(again); got != events || err != nil {
		t.Fatalf("%d of %d events survive packing: %v", got, events, err)
	}
}
