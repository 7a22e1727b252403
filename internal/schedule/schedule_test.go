package schedule

import (
	"regexp"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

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
	rules := wire.ParseRules(parsed.Rules())
	if diff := cmp.Diff(wire.ParseRules(plan.Rules()), rules); diff != "" || len(rules) != 3 {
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
		"acquire@a.go:1,quickly", "acquire@a.go:1,until=noon", "acquire@a.go:1+",
	} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
