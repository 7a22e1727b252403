package timeline

import (
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A test is one run of a test. Its figures cover the goroutines that it started,
// but not its subtests.
type test struct {
	Name       string        `json:"name"`
	Start      time.Duration `json:"start"`
	End        time.Duration `json:"end"`
	Result     string        `json:"result"` // "passed", "failed", or empty if it did not end
	Goroutines int           `json:"goroutines"`
	Events     int64         `json:"events"`
	LockWait   time.Duration `json:"lockWait"`

	running int
}

// A testList has the tests in the order of their starts.
type testList struct {
	all    []*test
	latest map[string]*test // by name
}

func (l *testList) step(step *state.Step, now time.Duration) {
	if step.Op == trace.OpTestStart {
		l.start(step.Text, now)
	}
	t := l.latest[step.Goroutine.Test]
	if t == nil || step.Op == trace.OpStatus {
		return
	}
	t.Events++
	switch step.Op {
	case trace.OpStart:
		t.Goroutines++
	case trace.OpTestEnd:
		if t.running--; t.running > 0 {
			break
		}
		if t.End, t.Result = now, "passed"; step.Flags.Has(trace.Failed) {
			t.Result = "failed"
		}
	}
}

func (l *testList) start(name string, now time.Duration) {
	// synctest.Test starts a test inside another of the same name.
	if t := l.latest[name]; t != nil && t.running > 0 {
		t.running++
		return
	}
	if l.latest == nil {
		l.latest = map[string]*test{}
	}
	t := &test{Name: sanitize.Line(name), Start: now, Goroutines: 1, running: 1}
	l.all, l.latest[name] = append(l.all, t), t
	// The goroutine began as one of the parent test's, and is now this one's.
	if parent := l.latest[parentOf(name)]; parent != nil && parent.Goroutines > 1 {
		parent.Goroutines--
	}
}

func parentOf(name string) string { return name[:max(strings.LastIndexByte(name, '/'), 0)] }

func (l *testList) add(span *state.Span) {
	if span.Hold || span.Object == nil || !span.Object.Kind.IsLock() {
		return
	}
	if t := l.latest[span.Since.G.Test]; t != nil {
		t.LockWait += span.Duration()
	}
}
