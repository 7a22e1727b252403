package runner

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

const (
	minimizeTime = 20 * time.Second
	// mostSwitches bounds those that a token spells out and a report lists. A longer
	// schedule is given by its seed and its pauses.
	mostSwitches = 24
)

// A shrinker looks for the fewest switches under which a run still goes wrong.
type shrinker struct {
	w        *watcher
	best     *analysis
	shows    func(*analysis) bool
	deadline time.Time
	err      error
}

// minimize returns a run that shows what found does, under as small a plan as there
// was time to find. It has made that run twice, or else the run has a caveat.
func (w *watcher) minimize(found *analysis, shows func(*analysis) bool) (*analysis, error) {
	if found.outside != 0 {
		found.plan.RealTime = true
		found.caveat = "the test " + outsideReasons[found.outside] + ", so the command tries several times"
		return found, nil
	}
	w.job.progress("%s: cutting the schedule down", w.pkg)
	taken, err := switchesOf(found)
	if err != nil {
		return found, err
	}
	s := shrinker{w: w, best: found, shows: shows, deadline: time.Now().Add(minimizeTime)}
	if s.try(found.plan.Exactly(taken)) {
		s.dropSwitches()
		s.simplify()
	}
	if len(s.best.plan.Switches) > mostSwitches {
		s.best.discard()
		s.best = found
	}
	if s.err = unlessNoMoreRuns(s.err); s.err == nil {
		s.verify()
	}
	return s.best, unlessNoMoreRuns(s.err)
}

// dropSwitches is delta debugging: it drops ever smaller parts, from the end, since
// what comes after the bug cannot matter. It goes on until no single switch can go.
func (s *shrinker) dropSwitches() {
	for size := len(s.best.plan.Switches); size > 0 && s.err == nil; {
		before := len(s.best.plan.Switches)
		for end := before; end > 0 && s.err == nil; end = min(end-size, len(s.best.plan.Switches)) {
			plan := s.best.plan
			plan.Switches = slices.Concat(plan.Switches[:max(end-size, 0)], plan.Switches[end:])
			s.try(plan)
		}
		switch left := len(s.best.plan.Switches); {
		case size > 1:
			size = min((size+1)/2, left)
		case left == before:
			return
		}
	}
}

// simplify drops the parts of each switch that do not matter, and the seed.
func (s *shrinker) simplify() {
	if plan := s.best.plan; plan.Seed != 0 {
		plan.Seed = 0
		s.try(plan)
	}
	for i := 0; i < len(s.best.plan.Switches) && i < mostSwitches; i++ {
		whole := s.best.plan.Switches[i]
		if whole.For == 0 {
			continue
		}
		givingWay := wire.Switch{At: whole.At, Rank: wire.LastRank, Case: whole.Case}
		stalling := wire.Switch{At: whole.At, For: whole.For, Case: whole.Case}
		if !s.replace(i, givingWay) && whole != stalling {
			s.replace(i, stalling)
		}
	}
}

func (s *shrinker) replace(i int, simpler wire.Switch) bool {
	plan := s.best.plan
	plan.Switches = slices.Clone(plan.Switches)
	plan.Switches[i] = simpler
	return s.try(plan)
}

// try takes a plan as the best so far, if its run goes wrong in the same way.
func (s *shrinker) try(plan schedule.Plan) bool {
	if s.err == nil && time.Now().After(s.deadline) {
		s.err = errNoMoreRuns
	}
	if s.err != nil {
		return false
	}
	var a *analysis
	if a, s.err = s.w.again(plan, s.best.tests); s.err != nil {
		return false
	}
	// A switch whose step was never reached is dropped for free.
	var taken []schedule.Taken
	if a.outside == 0 && s.shows(a) {
		if taken, s.err = switchesOf(a); s.err == nil {
			a.plan, s.best = plan.Exactly(taken), a
			return true
		}
	}
	a.discard()
	return false
}

// verify makes the best run once more, before its plan is promised to repeat it.
func (s *shrinker) verify() {
	best := s.best
	best.caveat = "there was no time to try the command"
	var a *analysis
	if a, s.err = s.w.again(best.plan, best.tests); s.err != nil {
		return
	}
	const unknown = "; the test may depend on files, ports, addresses or the collector"
	switch {
	case !s.shows(a):
		best.caveat = "the command did not bring it back when tried" + unknown
		a.discard()
	case a.digest != best.digest:
		a.caveat, s.best = "a second run went wrong too, but took other steps"+unknown, a
	default:
		a.plan.Digest, s.best = a.shortDigest(), a
	}
}

func switchesOf(a *analysis) ([]schedule.Taken, error) {
	return readTrace(a.trace, schedule.SwitchesOf)
}

// withSchedule returns findings of a minimized run with its trace and its schedule.
func (w *watcher) withSchedule(a *analysis, findings ...detect.Finding) ([]detect.Finding, error) {
	switches, err := describeSwitches(a)
	for i := range findings {
		f := &findings[i]
		f.Replay, f.Switches, f.ReplayCaveat = w.replayCommand(a), switches, a.caveat
	}
	findings, keepErr := w.withTrace(a, findings, true)
	return findings, errors.Join(err, keepErr)
}

// describeSwitches returns the switches of a run, unless they are too many to read.
func describeSwitches(a *analysis) ([]detect.Switch, error) {
	taken, err := switchesOf(a)
	if err != nil || len(taken) > mostSwitches {
		return nil, err
	}
	var switches []detect.Switch
	ranks := map[trace.GoID]uint8{}
	for _, t := range taken {
		s := detect.Switch{Goroutine: t.Goroutine, Action: switchAction(t, ranks[t.Goroutine]), Event: t.Event, Time: t.Time}
		if t.Rank != 0 {
			ranks[t.Goroutine] = t.Rank
		}
		if at := t.Stack.Site(); at != nil {
			s.Function, s.File, s.Line = at.Function, at.File, at.Line
		}
		switches = append(switches, s)
	}
	return switches, nil
}

func switchAction(t schedule.Taken, earlierRank uint8) string {
	stall := time.Duration(t.For)
	switch {
	case t.AtStart() && stall >= time.Millisecond && t.Until == 0:
		return fmt.Sprintf("starts %v late", stall)
	case t.AtStart():
		return "starts late"
	case stall >= time.Millisecond && t.Until == 0:
		return fmt.Sprintf("stalls for %v", stall)
	case stall >= time.Millisecond:
		return "stalls until another has caught up"
	case t.For == 0 && t.Rank == 0:
		return "picks a case of the select"
	case t.For == 0 && t.Rank < earlierRank:
		return "moves ahead again"
	}
	return "gives way"
}
