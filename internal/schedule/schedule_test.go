package schedule

import (
	"regexp"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

func TestTextGivesTheSameRules(t *testing.T) {
	b := tracetest.New()
	deep := Point{trace.OpAcquire, b.Stack(
		trace.Frame{File: "/go/src/sync/mutex.go", Line: 46, Origin: trace.OriginPlumbing},
		trace.Frame{File: "/go/src/database/sql/sql.go", Line: 1300, Origin: trace.OriginStd},
		trace.Frame{File: "/go/src/database/sql/sql.go", Line: 1600, Origin: trace.OriginStd},
		trace.Frame{File: "/src/a b+c,$(d):e.go", Line: 7},
		trace.Frame{File: "/src/main.go", Line: 8},
		trace.Frame{File: "/src/main.go", Line: 9},
	)}
	shallow := Point{trace.OpNotify, b.Stack(trace.Frame{File: "/src/main.go", Line: 20})}
	plan := Plan{Together: true, Pauses: []Pause{
		{At: deep, Until: shallow, Skip: 2, Times: 3, Holding: true, For: 80 * time.Millisecond},
		{At: shallow, Yield: true, For: time.Millisecond},
		{At: shallow, Case: 2},
	}}
	text := plan.String()
	if !regexp.MustCompile(`^[\w@:/,=+%.-]+$`).MatchString(text) {
		t.Errorf("%s needs quoting", text)
	}
	parsed, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	rules := wire.ParseSteering(new(parsed.Steering()).Format()).Rules
	if diff := cmp.Diff(plan.Steering().Rules, rules); diff != "" || len(rules) != 3 {
		t.Fatalf("%s: %d rules: %s", text, len(rules), diff)
	}

	stack := []uint64{
		wire.Place("/other/sql.go", 1300), wire.Place("sql.go", 1600), wire.Place("a b+c,$(d):e.go", 7), wire.Place("main.go", 8),
	}
	if at := rules[0].At; !at.Matches(stack) || at.Matches(stack[1:]) || at.Matches(stack[:3]) {
		t.Error("the point does not match its own stack alone")
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{
		"", "acquire", "grab@a.go:1", "acquire@a.go", "acquire@a.go:1,for=1h", "acquire@a.go:1,skip=-1",
		"acquire@a.go:1,quickly", "acquire@a.go:1,until=noon", "acquire@a.go:1+", "s1", "s1aaam6", "s1!", "s2aaaaaaaaaaaa", "s1aaaaaaaaaaaaaa",
	} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestTokenKeepsThePlan(t *testing.T) {
	step := rapid.Uint64Range(1, 1<<(32+wire.GoroutineBits)-1)
	switches := rapid.Custom(func(t *rapid.T) wire.Switch {
		return wire.Switch{
			At: step.Draw(t, "at"), Rank: rapid.Uint8().Draw(t, "rank"), Case: rapid.Uint16().Draw(t, "case"),
			For:   rapid.Int64Range(0, 60_000).Draw(t, "for") * rapid.SampledFrom([]int64{1, 1e6}).Draw(t, "unit"),
			Until: rapid.OneOf(rapid.Just(uint64(0)), step).Draw(t, "until"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		plan := Plan{
			Seed: rapid.Uint64().Draw(t, "seed"), Shuffle: rapid.Bool().Draw(t, "shuffle"), Digest: rapid.Uint16().Draw(t, "digest"),
			Switches: rapid.SliceOfN(switches, 1, 5).Draw(t, "switches"),
			World:    World{Day: DayOf(time.Now()), CPUs: 8, Patience: 3 * time.Minute, RealTime: rapid.Bool().Draw(t, "real")},
		}
		text := plan.String()
		parsed, err := Parse(text)
		if diff := cmp.Diff(plan, parsed); err != nil || diff != "" {
			t.Fatalf("%s: %v %s", text, err, diff)
		}
		if diff := cmp.Diff(plan.Steering(), wire.ParseSteering(new(plan.Steering()).Format())); diff != "" {
			t.Fatal(diff)
		}
		if cut := text[:rapid.IntRange(2, len(text)-1).Draw(t, "cut")]; !isRefused(cut) {
			t.Fatalf("%s was taken for %s", cut, text)
		}
	})
}

func isRefused(text string) bool {
	_, err := Parse(text)
	return err != nil
}

// Tokens are kept in issues and logs, so this one must go on meaning the same.
func TestStoredToken(t *testing.T) {
	got, err := Parse("s1aaam6bicakxviaw25eiariac4ogrgbxlao2qdj5vhmbq")
	if err != nil || len(got.Switches) != 2 || got.CPUs != 2 || got.Switches[1].Until == 0 || got.Shuffle {
		t.Errorf("%+v, %v", got, err)
	}
}
