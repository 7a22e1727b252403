package trace

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The files in testdata/format1 stand for traces that users have kept. They
// are never recorded or written again: a change that breaks them is wrong.

func spell(e *Event) string {
	text := fmt.Sprintf("%d g%d %v [%v] %d %d %d %q", int64(e.Time), e.G, e.Op, e.Flags, e.Arg, e.Ref, e.Rank, e.Text)
	if o := e.Object; o != nil {
		text += fmt.Sprintf(" %v#%d/%d", o.Kind, o.ID, o.Capacity)
	}
	// How the runtime's own frames are tidied is no part of the format.
	for f := range e.Stack.Frames() {
		if f.Origin == OriginUser {
			text += fmt.Sprintf(" %s@%s:%d", f.Function, f.File, f.Line)
		}
	}
	return text
}

func TestFormat1(t *testing.T) {
	want := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(must(os.ReadFile("testdata/format1/events.txt"))(t)), "\r", "")), "\n")
	for _, name := range []string{"raw.synctrace", "packed.synctrace", "text.jsonl"} {
		tr := must(Open("testdata/format1/" + name))(t)
		defer tr.Close()
		var got []string
		if err := tr.Each(func(e *Event) bool { got = append(got, spell(e)); return true }); err != nil {
			t.Fatal(name, err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
		info := tr.Info
		if info.Program != "sample" || info.GoVersion != "go1.26.8" || info.Mode != Instrumented || info.Start.Year() != 2026 || info.MissingEnd {
			t.Errorf("%s: %+v", name, info)
		}
		if name != "raw.synctrace" && info.Names["#1"] != "done" {
			t.Errorf("%s has the names %v", name, info.Names)
		}
	}
}

func TestCutRecording(t *testing.T) {
	// The recorder may put a stack's symbols after the events that use it.
	withoutStacks := func(tr *Trace) (events []string, err error) {
		err = tr.Each(func(e *Event) bool {
			e.Stack = nil
			events = append(events, spell(e))
			return true
		})
		return events, err
	}
	checkCuts(t, must(os.ReadFile("testdata/format1/raw.synctrace"))(t), withoutStacks)
}
