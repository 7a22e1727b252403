package synchtest

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/census"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A snapshot is the recording from some position until now. An ordinary build
// takes no census, so one is made from a goroutine dump and put at its end.
type snapshot struct {
	data  []byte
	whole bool // the recording has not overrun the position
	until uint64
	state *state.State
	dump  []traceback.Goroutine
}

func takeSnapshot(from recorder.Position) (*snapshot, error) {
	data, until := recorder.Snapshot(from)
	if data == nil {
		return nil, trace.ErrNotRecording
	}
	s := &snapshot{data: data, until: until.Stamp, whole: binary.LittleEndian.Uint64(data[wire.HeadFrom:]) == from.Stamp}
	t, err := s.open(data)
	if err == nil {
		s.state, err = state.Run(t, func(*state.State, *state.Step) bool { return true })
	}
	return s, err
}

func (s *snapshot) open(data []byte) (*trace.Trace, error) {
	t, err := trace.Parse(bytes.NewReader(data), int64(len(data)))
	if err == nil && s.whole && !t.Info.MissingEnd {
		t.Info.MissingStart, t.Info.Notices = false, nil // what came before is no business of this check's
	}
	return t, err
}

// goroutines returns a dump of all goroutines, taken after the snapshot.
func (s *snapshot) goroutines() []traceback.Goroutine {
	if s.dump == nil {
		s.dump = traceback.Parse(traceback.Dump(true))
	}
	return s.dump
}

// waits reports whether the trace shows a goroutine waiting on a synch type.
func (s *snapshot) waits(id uint64) bool {
	g := s.state.Goroutine(trace.GoID(id))
	return g != nil && g.Wait != nil
}

// withCensus returns the trace with a census. If stalled, nothing can wake the
// goroutines that are blocked.
func (s *snapshot) withCensus(flags trace.Flags, stalled bool) (*trace.Trace, error) {
	known := s.state.Goroutines()
	var dump []traceback.Goroutine
	// A dump stops the world, and tells nothing if all is released and nobody waits.
	if slices.ContainsFunc(known, func(g *state.Goroutine) bool { return g.Wait != nil || len(g.Held) > 0 }) {
		dump = s.goroutines()
	}
	// The census takes the last stamp of the snapshot.
	end := census.Writer{Snapshot: bytes.Clone(s.data), Stamp: s.until - 1}
	alive := map[uint64]bool{}
	for _, g := range dump {
		alive[g.ID] = true
		if name, traced := testOf(g), s.state.Goroutine(trace.GoID(g.ID)); name != "" && traced != nil && traced.Test == "" {
			end.Put(wire.OpTestStart, g.ID, wire.Extra{Text: name})
		}
	}
	for _, g := range known {
		if dump != nil && !alive[uint64(g.ID)] {
			end.Put(wire.OpEnd, uint64(g.ID), wire.Extra{})
		}
	}
	end.Put(wire.OpCensus, 0, wire.Extra{Flags: uint32(flags), Arg: int64(len(dump))})
	for _, g := range dump {
		state := stateOf(g, s.waits(g.ID))
		if stalled && state == trace.StateBlocked {
			state = trace.StateForever
		}
		end.Put(wire.OpStatus, g.ID, wire.Extra{Arg: int64(state)})
	}
	return s.open(end.Finish())
}

func (s *snapshot) report(flags trace.Flags, stalled bool) (*report.Report, error) {
	t, err := s.withCensus(flags, stalled)
	if err != nil {
		return nil, err
	}
	var policy report.Policy // only comments count here; a check has options of its own
	result, err := policy.Analyze(t)
	if err != nil {
		return nil, err
	}
	r := &report.Report{Findings: result.Findings, Notices: t.Info.Notices}
	for i := range r.Findings {
		if f := &r.Findings[i]; f.Test == "" {
			f.Test = testIn(f)
		}
	}
	policy.Apply(r)
	return r, nil
}

// stateOf translates the state in a dump. A wait that the trace does not show
// may be on a timer, for all that can be told.
func stateOf(g traceback.Goroutine, traced bool) trace.State {
	state, leaked := strings.CutSuffix(g.State, " (leaked)")
	blocked := strings.HasPrefix(state, "sync.") || strings.HasPrefix(state, "chan ") || strings.HasPrefix(state, "select")
	switch {
	case leaked:
		return trace.StateForever
	case blocked && traced:
		return trace.StateBlocked
	case strings.HasPrefix(state, "sleep"):
		return trace.StateSleeping
	case blocked, state == "IO wait", state == "syscall", state == "semacquire", strings.HasPrefix(state, "synctest"), state == "coroutine":
		return trace.StateExternal
	}
	return trace.StateRunning
}

// testOf returns the top-level test that a goroutine runs a part of, or "".
func testOf(g traceback.Goroutine) string {
	for i := 1; i < len(g.Frames); i++ {
		if g.Frames[i].Function == "testing.tRunner" {
			return testNamed(g.Frames[i-1].Function, g.Frames[i-1].File)
		}
	}
	return ""
}

// testIn returns the top-level test whose code is on a stack of the finding, or "".
func testIn(f *detect.Finding) string {
	for _, site := range f.Sites {
		for _, frame := range slices.Backward(site.Stack) {
			if name := testNamed(frame.Function, frame.File); name != "" {
				return name
			}
		}
	}
	return ""
}

// testNamed returns the test that a function is, or is a closure of, or "".
func testNamed(function, file string) string {
	_, name, _ := strings.Cut(trace.Frame{Function: function}.ShortFunction(), ".")
	name, _, _ = strings.Cut(name, ".")
	if strings.HasSuffix(file, "_test.go") && strings.HasPrefix(name, "Test") && name != "TestMain" {
		return name
	}
	return ""
}
