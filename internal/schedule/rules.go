package schedule

import (
	"cmp"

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

// Rules returns the plan as the recorder reads it. The Ref of an OpSteer event
// is its pause's place in the plan, from 1.
func (p Plan) Rules() string {
	rules := make([]wire.Rule, len(p.Pauses))
	for i, pause := range p.Pauses {
		r := wire.Rule{
			Number: uint64(i + 1), At: pause.At.wire(), Until: pause.Until.wire(), Holding: pause.Holding,
			Together: p.Together, Skip: int64(pause.Skip), Times: int64(cmp.Or(pause.Times, defaultTimes)), For: int64(pause.For),
		}
		switch {
		case pause.Case != 0:
			r.Action, r.Case, r.Together = wire.ActionPrefer, int64(pause.Case-1), false
		case pause.Yield:
			r.Action, r.Case, r.Together = wire.ActionYield, int64(pause.Rank), false
		}
		rules[i] = r
	}
	return wire.FormatRules(rules)
}
