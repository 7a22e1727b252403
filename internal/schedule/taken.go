package schedule

import (
	"time"

	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A Taken is a switch that a run made, and where.
type Taken struct {
	wire.Switch
	Goroutine trace.GoID
	Stack     *trace.Stack
	Event     int64
	Time      time.Duration
}

// AtStart reports whether the goroutine had yet to run. Stack is then its go statement's.
func (t Taken) AtStart() bool { return uint32(t.At) == 1 }

// SwitchesOf returns the switches of a controlled run. With the seed, they are
// all that is needed to make it again, whichever way they were decided.
func SwitchesOf(t *trace.Trace) ([]Taken, error) {
	var all []Taken
	latest := map[trace.GoID]int{}
	err := t.Each(func(e *trace.Event) bool {
		switch {
		case e.Op != trace.OpSteer || e.Ref == 0:
		case !e.Flags.Has(trace.Final):
			latest[e.G] = len(all)
			all = append(all, Taken{
				Switch:    wire.Switch{At: e.Ref, For: e.Arg, Rank: uint8(e.Rank), Case: uint16(e.Rank >> 8)},
				Goroutine: e.G, Stack: e.Stack, Event: e.Index, Time: e.Time,
			})
		default:
			if i, ok := latest[e.G]; ok {
				all[i].Until = e.Ref
			}
		}
		return true
	})
	return all, err
}

// Exactly returns the plan that makes the given switches and no others, in p's world.
func (p Plan) Exactly(taken []Taken) Plan {
	exact := Plan{Seed: p.Seed, World: p.World}
	for _, t := range taken {
		exact.Switches = append(exact.Switches, t.Switch)
	}
	return exact
}
