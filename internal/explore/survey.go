package explore

import (
	"maps"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Group is tests that run in one process, and the events that they had in the first run.
type Group struct {
	Tests  []string // nil for all, or for a program
	Events int64
}

// Concurrent returns the groups of tests that are worth exploring, from the trace
// of all. Each top-level test that passed and has more than one goroutine is a
// group by itself. Parallel tests that met on an object form one more.
func Concurrent(t *trace.Trace) ([]Group, error) {
	s := survey{
		running: map[string]bool{}, alone: map[string]bool{}, together: map[string]bool{},
		events: map[string]int64{}, latest: map[trace.ObjectID]user{},
	}
	_, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		s.step(step)
		return true
	})
	var groups []Group
	for _, test := range s.passed {
		if s.alone[test] {
			groups = append(groups, s.group(test))
		}
	}
	maps.DeleteFunc(s.together, func(test string, _ bool) bool { return !slices.Contains(s.passed, test) })
	if len(s.together) > 1 {
		groups = append(groups, s.group(slices.Sorted(maps.Keys(s.together))...))
	}
	return groups, err
}

type survey struct {
	passed                   []string
	running, alone, together map[string]bool
	events                   map[string]int64
	latest                   map[trace.ObjectID]user
}

func (s *survey) group(tests ...string) Group {
	g := Group{Tests: tests}
	for _, test := range tests {
		g.Events += s.events[test]
	}
	return g
}

// A user is the latest goroutine to use an object.
type user struct {
	g    trace.GoID
	test string
}

func (s *survey) step(step *state.Step) {
	switch step.Op {
	case trace.OpTestStart, trace.OpTestEnd:
		s.startOrEnd(step)
		return
	case trace.OpFree:
		if step.Object != nil {
			delete(s.latest, step.Object.ID)
		}
		return
	case trace.OpNew, trace.OpStatus, trace.OpSteer, trace.OpStart:
		return
	}
	if step.Stack == nil || step.Goroutine == nil {
		return
	}
	test, _, _ := strings.Cut(step.Goroutine.Test, "/")
	if s.running[test] {
		s.events[test]++
	}
	if step.Op == trace.OpGo || step.Op == trace.OpArm {
		s.alone[test] = s.alone[test] || !inTesting(step.Stack)
		return
	}
	if step.Object == nil {
		return
	}
	earlier, used := s.latest[step.Object.ID]
	if used && earlier.g == step.G || !askedByUser(step.Stack) {
		return
	}
	s.latest[step.Object.ID] = user{step.G, test}
	switch {
	case !used:
	case earlier.test == test, earlier.test == "":
		s.alone[test] = true
	case test == "":
		s.alone[earlier.test] = s.alone[earlier.test] || s.running[earlier.test]
	case s.running[earlier.test] && s.running[test]:
		s.together[test], s.together[earlier.test] = true, true
	}
}

func (s *survey) startOrEnd(step *state.Step) {
	test := step.Text
	if strings.Contains(test, "/") || strings.HasPrefix(test, "Benchmark") {
		return
	}
	s.running[test] = step.Op == trace.OpTestStart
	if step.Op == trace.OpTestEnd && !step.Flags.Has(trace.Failed) && !slices.Contains(s.passed, test) {
		s.passed = append(s.passed, test)
	}
}

// inTesting reports whether an operation is one of package testing's own.
func inTesting(stack *trace.Stack) bool {
	for f := range stack.Frames() {
		if f.Origin != trace.OriginPlumbing {
			return idioms.RoleOf(f) == idioms.Testing
		}
	}
	return true
}
