package synchtest

import (
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// flightSize holds some twelve million events. Only what is used takes memory.
const flightSize = 64 << 20

// A check is one call of Check or Main.
type check struct {
	test       string // "" for Main
	goroutine  uint64
	goroutines int // alive when it began
	// began is its place in the recording, and from is where its analysis starts.
	began, from recorder.Position
	inBubble    bool
	rules       *rules
}

// shared is what the checks of a process have in common.
var shared struct {
	sync.Mutex
	active    []*check
	recording *trace.Recording // nil if the program started its own
	reported  map[string]bool  // by ID, and by ID and test
}

func begin(t testing.TB, options Options) (*check, error) {
	rules, err := options.rules()
	if err != nil {
		return nil, err
	}
	head, _, _ := strings.Cut(traceback.Dump(false), "\n")
	c := &check{rules: rules, goroutine: recorder.Self(), goroutines: runtime.NumGoroutine(), inBubble: strings.Contains(head, "synctest bubble")}
	if t != nil {
		c.test = t.Name()
	}
	shared.Lock()
	defer shared.Unlock()
	if !recorder.On() && shared.recording == nil {
		if shared.recording, err = trace.StartFlight(flightSize); err != nil && !errors.Is(err, trace.ErrRecording) {
			return nil, err
		}
	}
	c.began = recorder.Mark()
	c.from = c.began
	// Without the starts of the tests that run beside it, their bugs would look like nobody's.
	if at := slices.IndexFunc(shared.active, func(other *check) bool { return other.test != "" }); at >= 0 {
		c.from = shared.active[at].began
	}
	shared.active = append(shared.active, c)
	// A bubble's timers run on its fake clock.
	if !c.inBubble {
		watchdog.start(t)
	}
	return c, nil
}

// end returns the findings that are the check's to report.
func (c *check) end() (*report.Report, error) {
	if !c.inBubble {
		c.settle()
	}
	r, err := c.analyze()
	shared.Lock()
	defer shared.Unlock()
	shared.active = slices.DeleteFunc(shared.active, func(other *check) bool { return other == c })
	if len(shared.active) == 0 && shared.recording != nil {
		err = errors.Join(err, shared.recording.Stop())
		shared.recording = nil
	}
	if err != nil {
		return nil, err
	}
	r.Findings = slices.DeleteFunc(r.Findings, func(f detect.Finding) bool {
		return f.Severity == detect.Note && !c.rules.Failing(f) || !c.claim(f)
	})
	return r, c.rules.apply(r)
}

func (c *check) analyze() (*report.Report, error) {
	s, err := takeSnapshot(c.from)
	if err != nil {
		return nil, err
	}
	return s.report(trace.Final, false)
}

// settle lets the goroutines that the test has just started run, briefly.
func (c *check) settle() {
	const longest = 200 * time.Millisecond
	for start := time.Now(); runtime.NumGoroutine() > c.goroutines && time.Since(start) < longest; {
		time.Sleep(200 * time.Microsecond)
		all := traceback.Parse(traceback.Dump(true))
		parents := map[uint64]uint64{}
		for _, g := range all {
			parents[g.ID] = g.Parent
		}
		if !slices.ContainsFunc(all, func(g traceback.Goroutine) bool {
			ancestor := g.Parent
			for ancestor != 0 && ancestor != c.goroutine {
				ancestor = parents[ancestor]
			}
			return ancestor != 0 && stateOf(g, false) == trace.StateRunning
		}) {
			return
		}
	}
}

// claim reports whether f is for c to report, and makes sure that no other check
// does. The caller holds the lock.
func (c *check) claim(f detect.Finding) bool {
	mine := c.test == "" || within(f.Test, c.test) || within(c.test, f.Test) && alone(f.Test)
	if f.Test == "" {
		// Nothing ties it to a test, so it waits for the last that could be to blame.
		mine = (c.test == "" || len(shared.active) == 0) && !shared.reported[f.ID]
	}
	key := f.ID + " " + f.Test
	if !mine || shared.reported[key] {
		return false
	}
	if shared.reported == nil {
		shared.reported = map[string]bool{}
	}
	shared.reported[key], shared.reported[f.ID] = true, true
	return true
}

// within reports whether test is outer or one of its subtests.
func within(test, outer string) bool { return test == outer || strings.HasPrefix(test, outer+"/") }

// alone reports whether no other check is watching a part of the test.
func alone(test string) bool {
	return !slices.ContainsFunc(shared.active, func(c *check) bool { return within(c.test, test) })
}
