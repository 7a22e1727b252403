package detect

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// A scene is a stage whose stacks point into testdata/monitors.go.
type scene struct {
	*stage
	mu, cond *trace.Object
	file     string
	lines    []string
	// callers are the frames below a goroutine's next operations.
	callers map[*tracetest.G][]trace.Frame
}

func newScene(t testing.TB) *scene {
	file, err := filepath.Abs("testdata/monitors.go")
	if err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	s := &scene{stage: newStage(), file: file, lines: strings.Split(string(text), "\n"), callers: map[*tracetest.G][]trace.Frame{}}
	s.mu, s.cond = s.Object(trace.KindMutex, "mu"), s.Object(trace.KindCond, "changed")
	return s
}

// frame returns the first line of a function that has the given text.
func (s *scene) frame(function, text string) trace.Frame {
	start := slices.IndexFunc(s.lines, func(l string) bool { return strings.HasPrefix(l, "func ") && strings.Contains(l, " "+function+"(") })
	at := slices.IndexFunc(s.lines[start+1:], func(l string) bool { return strings.Contains(l, text) })
	return trace.Frame{Function: "example.com/app." + function, File: s.file, Line: start + at + 2}
}

func (s *scene) in(g *tracetest.G, function, text string) *tracetest.G {
	return g.In(append([]trace.Frame{s.frame(function, text)}, s.callers[g]...)...)
}

func (s *scene) lock(g *tracetest.G, function string) *tracetest.G {
	return s.in(g, function, "Lock()").Lock(s.mu)
}

// through goes through a function's critical section without waiting.
func (s *scene) through(g *tracetest.G, function string) { s.lock(g, function).Unlock(s.mu) }

// signal goes through a function's critical section, and signals in it.
func (s *scene) signal(g *tracetest.G, function string) {
	s.in(s.lock(g, function), function, "Signal").Do(trace.OpNotify, s.cond).Unlock(s.mu)
}

func (s *scene) broadcast(g *tracetest.G, function string) {
	s.in(s.lock(g, function), function, "Broadcast").Do(trace.OpNotify, s.cond, trace.All).Unlock(s.mu)
}

func (s *scene) wait(g *tracetest.G, function string) {
	s.in(s.lock(g, function), function, "Wait()").Wait(s.cond, s.mu)
}

func (s *scene) goOn(g *tracetest.G)   { g.Wake(s.cond, s.mu).Unlock(s.mu) }
func (s *scene) goBack(g *tracetest.G) { g.Wake(s.cond, s.mu).Wait(s.cond, s.mu) }

// leave ends the program with the given goroutines blocked.
func (s *scene) leave(gs ...*tracetest.G) { s.exit(trace.StateBlocked, gs...) }

func (s *scene) hang(gs ...*tracetest.G) {
	s.census(trace.Final|trace.Hung, trace.StateBlocked, append(gs, s.test))
}

func (s *scene) probeGoesOn(g *tracetest.G) { s.goOn(g.Do(trace.OpProbe, s.cond)) }
func (s *scene) probeWaits(g *tracetest.G)  { s.goBack(g.Do(trace.OpProbe, s.cond)) }

// verdicts gives a line for each finding and suspicion of the kinds that signals finds.
func verdicts(t *testing.T, tr *trace.Trace, options Options) []string {
	t.Helper()
	result, err := Analyze(tr, options)
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for i, f := range slices.Concat(result.Findings, result.Suspicions) {
		if !slices.Contains([]Kind{LostNotification, Barging, Starvation, Misuse}, f.Kind) {
			continue
		}
		how := fmt.Sprint(f.Evidence, " ", f.Severity)
		if i >= len(result.Findings) {
			how = "suspected"
		}
		if f.Message == "" || f.Fix == "" || (f.Evidence == Predicted) != (len(finding.Plans(f)) > 0) || len(finding.Plans(f)) > 4 {
			t.Errorf("incomplete finding: %+v", f)
		}
		var functions []string
		for _, site := range f.Sites {
			functions = append(functions, strings.TrimPrefix(site.Function, "app."))
		}
		lines = append(lines, fmt.Sprintf("%s %s: %s", how, f.Kind, strings.Join(slices.Compact(functions), " ")))
	}
	return lines
}

// An act is a trace and the one finding, if any, that it must draw.
type act struct {
	build func(*scene)
	want  string
}

func runActs(t *testing.T, acts map[string]act) {
	for name, a := range acts {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			a.build(s)
			if diff := cmp.Diff(a.want, strings.Join(verdicts(t, s.Trace(), Options{}), "\n")); diff != "" {
				t.Errorf("findings (-want +got):\n%s", diff)
			}
		})
	}
}

func TestIDsSurviveTheLossOfTheSource(t *testing.T) {
	var ids []string
	for _, missing := range []bool{false, true} {
		s := newScene(t)
		if missing {
			s.file = "/nowhere/monitors.go"
			s.test.Go("extra")
		}
		slip(s)
		s.hang(s.x)
		result, err := Analyze(s.Trace(), Options{})
		if err != nil {
			t.Fatal(err)
		}
		at := slices.IndexFunc(result.Findings, func(f Finding) bool { return f.Kind == LostNotification })
		if at < 0 {
			t.Fatalf("source missing: %v; findings: %+v", missing, result.Findings)
		}
		ids = append(ids, result.Findings[at].ID)
		if noticed := strings.Contains(strings.Join(result.Notices, " "), "source"); noticed != missing {
			t.Errorf("source missing: %v; notices: %q", missing, result.Notices)
		}
	}
	if ids[0] != ids[1] {
		t.Errorf("the ID changed: %q", ids)
	}
}

// TestSenselessTraces feeds the analyzers events that no program could produce.
func TestSenselessTraces(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := newScene(t)
		gs := []*tracetest.G{s.test, s.x, s.y, s.z}
		objects := []*trace.Object{nil, s.mu, s.mu, s.mu, s.cond, s.cond}
		for kind := trace.KindUnknown; kind <= trace.KindCustom; kind++ {
			if random.IntN(3) == 0 {
				objects = append(objects, s.Declare(trace.Object{Kind: kind, Order: trace.Order(random.IntN(4)), Capacity: random.Int64N(2)}))
			}
		}
		places := [][2]string{
			{"get", "Lock"}, {"get", "Wait"}, {"getOnce", "Lock"}, {"getOnce", "Wait"}, {"put", "Lock"}, {"put", "Signal"}, {"read", "Lock"},
			{"park", "Wait"}, {"getByChannel", "Lock"}, {"getByChannel", "<-"}, {"submit", "<-"}, {"count", "Add"},
		}
		ops := []trace.Op{trace.OpAcquire, trace.OpRelease, trace.OpWait, trace.OpWake, trace.OpNotify}
		for i := range 400 {
			place := places[random.IntN(len(places))]
			g := s.in(gs[random.IntN(len(gs))], place[0], place[1])
			e := trace.Event{Op: ops[random.IntN(len(ops))], Object: objects[random.IntN(len(objects))], Arg: random.Int64N(3) - 1, Rank: random.Int64N(2)}
			switch random.IntN(6) {
			case 0, 1:
				e.Op, e.Flags = trace.Op(1+random.IntN(int(trace.OpMisuse))), 1<<random.IntN(14)
			case 2:
				g.Wait(s.cond, s.mu)
			}
			if random.IntN(20) == 0 {
				g.In()
			}
			g.Emit(e)
			if s.Advance(time.Duration(random.IntN(20)) * time.Millisecond); i == 380 {
				s.hang(s.x, s.y, s.z)
				g.Do(trace.OpProbe, s.cond)
			}
		}
		if _, err := Analyze(s.Trace(), Options{StarvationOvertakes: 1, StarvationWait: time.Millisecond}); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}
