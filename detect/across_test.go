package detect

import "testing"

func TestLockOrdersAcrossTraces(t *testing.T) {
	ab := func(s *stage) { nest(s.x, 10, 0, s.a, s.b) }
	ba := func(s *stage) { nest(s.y, 20, 0, s.b, s.a) }
	for name, c := range map[string]struct {
		traces []func(*stage)
		want   int
	}{
		"opposite orders":       {[]func(*stage){ab, ba}, 1},
		"one order":             {[]func(*stage){ab, ab}, 0},
		"told by its own trace": {[]func(*stage){ab, func(s *stage) { ab(s); ba(s) }}, 0},
		"three traces": {[]func(*stage){
			ab, func(s *stage) { nest(s.y, 20, 0, s.b, s.c) }, func(s *stage) { nest(s.z, 30, 0, s.c, s.a) },
		}, 1},
		"gate": {[]func(*stage){
			func(s *stage) { nest(s.x, 10, 0, s.c, s.a, s.b) }, func(s *stage) { nest(s.y, 20, 0, s.c, s.b, s.a) },
		}, 0},
	} {
		var orders LockOrders
		for _, build := range c.traces {
			s := newStage()
			build(s)
			result, err := Analyze(s.Trace(), Options{})
			if err != nil {
				t.Fatal(err)
			}
			orders.Add(result)
		}
		if got := orders.Conflicts(); len(got) != c.want || c.want > 0 && (got[0].Evidence != Ordered || got[0].Severity != Warning) {
			t.Errorf("%s: got %+v, want %d ordered warnings", name, got, c.want)
		}
	}
}
