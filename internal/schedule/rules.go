package schedule

import (
	"cmp"
	"math"

	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

const (
	// FramesMatched is how many frames tell points apart: enough for a lock
	// taken in a helper of a helper, and few enough to read in a command.
	FramesMatched = 3
	defaultTimes  = 4
)

// Frames returns those that identify the point, innermost first.
func (p Point) Frames() []trace.Frame {
	var frames []trace.Frame
	for f := range p.Stack.Frames() {
		if f.Origin == trace.OriginUser || f.Origin == trace.OriginStd && len(frames) == 0 {
			if frames = append(frames, f); len(frames) == FramesMatched {
				break
			}
		}
	}
	return frames
}

func (p Point) wire() wire.Point {
	point := wire.Point{Op: byte(p.Op)}
	for _, f := range p.Frames() {
		point.Places = append(point.Places, wire.Place(f.File, f.Line))
	}
	return point
}

// switchRates are the chances of a switch at a step, as one in so many. Frequent
// switches find bugs in a few steps, and rare ones those that need a long head start.
var switchRates = [...]uint64{32, 4, 1, 8, 2, 128, 16}

// Steering returns the plan as the recorder reads it.
func (p Plan) Steering() wire.Steering {
	s := wire.Steering{
		Seed: p.Seed, Switches: p.Switches,
		Epoch: (p.Day + dayZero) * secondsInDay, CPUs: int64(p.CPUs), Patience: int64(p.Patience), RealTime: p.RealTime,
	}
	if s.Name = p.String(); len(s.Name) > wire.MaxString {
		s.Name = "long"
	}
	if p.Shuffle {
		s.OneIn = switchRates[p.Seed%uint64(len(switchRates))]
	}
	for _, pause := range p.Pauses {
		s.Rules = append(s.Rules, pause.rule(p.Together))
	}
	return s
}

func (p Pause) rule(together bool) wire.Rule {
	r := wire.Rule{
		At: p.At.wire(), Until: p.Until.wire(), Holding: p.Holding,
		Skip: int64(p.Skip), Times: int64(cmp.Or(p.Times, defaultTimes)),
	}
	switch {
	case p.Case != 0:
		r.Case = uint16(min(p.Case, math.MaxUint16))
	case p.Yield:
		r.Rank = uint8(wire.LastDrawnRank + 1 + min(p.Rank, wire.LastRank-wire.LastDrawnRank-1))
	default:
		r.For, r.Together = max(int64(p.For), 1), together
		if len(r.Until.Places) > 0 {
			r.Rank = wire.LastRank // the other goroutine is to do what it came for
		}
	}
	return r
}
