package live

import (
	"bytes"
	"slices"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/census"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// Evidence is what is kept of a deadlock once the graph that showed it is gone.
type evidence struct {
	finding finding.Finding
	// census has the state of every live goroutine.
	census []status
	// excerpt holds the deadlock alone, should the recording no longer reach back to it.
	excerpt *trace.Trace
}

type status struct {
	g     trace.GoID
	state trace.State
}

func (m *Monitor) evidenceOf(d hang.Deadlock) evidence {
	e := evidence{finding: d.Finding}
	behind := map[*waitfor.Node]bool{}
	d.Graph.Behind(slices.DeleteFunc(slices.Clone(d.Graph.Nodes), func(n *waitfor.Node) bool { return !n.Stuck }), behind)
	for _, n := range d.Graph.Nodes {
		s := status{n.ID, trace.StateExternal} // nothing is claimed of it
		if n.Stuck {
			s.state = trace.StateForever
		} else if behind[n] {
			s.state = trace.StateBlocked
		}
		e.census = append(e.census, s)
	}
	var involved []*state.Goroutine
	for _, n := range d.Members {
		involved = append(involved, n.Goroutine)
	}
	e.excerpt = excerpt(m.tail.Info, involved, endedHolds(d.Members))
	return e
}

func endedHolds(waiters []*waitfor.Node) (holds []state.Hold) {
	for _, n := range waiters {
		for _, e := range n.Edges {
			if e.To == nil && e.Hold.Valid() {
				holds = append(holds, state.Hold{Object: e.Object, Since: e.Hold})
			}
		}
	}
	return holds
}

// tell gives the deadlock to the monitor's user, with a trace in which syncscope
// analyze and view find it again, unless a comment says to ignore it.
func (m *Monitor) tell(e evidence) {
	f, t := e.finding, e.excerpt
	for _, candidate := range []*trace.Trace{e.snapshot(), e.excerpt} {
		if again, ok := findAgain(candidate, e.finding); ok {
			f, t = again, candidate
			break
		}
	}
	r := report.Report{Findings: []detect.Finding{f}}
	if new(report.Policy).Apply(&r); len(r.Findings) > 0 {
		m.options.Deadlock(f, t)
	}
}

// snapshot returns the recording with the census at its end, or nil if there is none.
func (e evidence) snapshot() *trace.Trace {
	data, until := recorder.Snapshot(recorder.Position{})
	if data == nil {
		return nil
	}
	end := census.Writer{Snapshot: data, Stamp: until.Stamp - 1}
	end.Put(wire.OpCensus, 0, wire.Extra{Flags: uint32(trace.Final | trace.Hung), Arg: int64(len(e.census))})
	for _, s := range e.census {
		end.Put(wire.OpStatus, uint64(s.g), wire.Extra{Arg: int64(s.state)})
	}
	data = end.Finish()
	t, _ := trace.Parse(bytes.NewReader(data), int64(len(data))) // the excerpt serves instead
	return t
}

// findAgain returns f as the analysis of t has it, with the numbers of t's events.
func findAgain(t *trace.Trace, f finding.Finding) (finding.Finding, bool) {
	if t == nil {
		return f, false
	}
	result, err := detect.Analyze(t, detect.Options{})
	if err != nil {
		return f, false
	}
	t.Info.Names = result.Names
	at := slices.IndexFunc(result.Findings, func(other finding.Finding) bool { return other.ID == f.ID })
	if at < 0 {
		return f, false
	}
	return result.Findings[at], true
}
