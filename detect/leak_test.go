package detect

import (
	"path"
	"slices"
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// stopsAfterSend has y's select receive from x, and then see z's close. y then ends.
func stopsAfterSend(sendFlags trace.Flags, between func(*stage)) func(*stage) {
	return func(s *stage) {
		work, quit := s.Chan("work", 0), s.Chan("quit", 0)
		s.x.At(10).Do(trace.OpSend, work, sendFlags)
		s.y.At(20).Do(trace.OpRecv, work, trace.Select)
		between(s)
		s.z.At(30).Do(trace.OpClose, quit)
		s.y.Do(trace.OpRecv, quit, trace.Select|trace.Closed).End()
	}
}

func TestSendThatCouldComeAfterTheStop(t *testing.T) {
	runPlays(t, map[string]play{
		"nothing orders them":  {stopsAfterSend(0, func(*stage) {}), "leak suspected 30 10"},
		"the stop waits":       {stopsAfterSend(0, func(s *stage) { s.tell(s.x, s.z) }), ""},
		"the send has an exit": {stopsAfterSend(trace.Select, func(*stage) {}), ""},
	})
}

func TestALateSendHasOneIDWhetherSuspectedOrSeen(t *testing.T) {
	passed, leaked := newStage(), newStage()
	stopsAfterSend(0, func(*stage) {})(passed)
	leaked.x.At(10).Block(leaked.Chan("work", 0), trace.Send)
	leaked.exit(trace.StateForever, leaked.x)
	suspected, err := Analyze(passed.Trace(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	seen, err := Analyze(leaked.Trace(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if len(suspected.Suspicions) != 1 || len(seen.Findings) != 1 || suspected.Suspicions[0].ID != seen.Findings[0].ID {
		t.Errorf("suspected %+v, and saw %+v", suspected.Suspicions, seen.Findings)
	}
}

func TestOneLeakLeftBySeveralTestsIsOneFinding(t *testing.T) {
	for _, file := range []string{"/src/lib.go", "/src/helpers_test.go"} {
		t.Run(path.Base(file), func(t *testing.T) { leaveLeaksIn(t, file) })
	}
}

func leaveLeaksIn(t *testing.T, file string) {
	b := tracetest.New()
	var left []tracetest.Status
	for i, through := range []string{"Poll", "Poll", "Watch"} {
		name := "Test" + string(rune('A'+i))
		inTest := trace.Frame{Function: "lib." + name + ".func1", File: "/src/lib_test.go", Line: 10 * (i + 1)}
		g := b.Main.Test(name).In(inTest).Go(inTest.Function)
		g.In(trace.Frame{Function: "lib.report", File: file, Line: 5},
			trace.Frame{Function: "lib." + through, File: file, Line: 10 * len(through)}, inTest)
		errors := b.Chan("errors", 0)
		if i == 0 { // only this one has had a receiver
			g.Do(trace.OpSend, errors)
			b.Main.Go("lib.drain").At(50).Do(trace.OpRecv, errors).End()
		}
		g.Block(errors, trace.Send)
		left = append(left, tracetest.Status{G: g, State: trace.StateForever})
	}
	b.Census(trace.Final, left...)
	result, err := Analyze(b.Trace(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	var counts []int
	for _, f := range result.Findings {
		counts = append(counts, max(f.Count, 1))
		if len(f.Aliases) != max(f.Count, 1)-1 {
			t.Errorf("a finding of %d leaks has the aliases %v", f.Count, f.Aliases)
		}
	}
	if slices.Sort(counts); !slices.Equal(counts, []int{1, 2}) {
		t.Errorf("the findings count %v leaks, want one through Watch and two through Poll", counts)
	}
}
