package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Hang says that a program which is still running will never finish.
type Hang struct {
	// Tests are the tests that are stuck; none if it is the main goroutine.
	Tests []string
}

// How long a test's goroutines may be deadlocked before the test counts as hung.
const (
	blockedTestStanding = 3 * time.Second  // if it is blocked too, though on nothing known to depend on them
	pollingTestStanding = 10 * time.Second // if it is not
)

// Hung judges the trace of a running program by its latest census. It returns
// nil unless a test or the main goroutine can never go on.
func Hung(t *trace.Trace) (*Hang, error) {
	var s *standstill
	info := t.Info
	if info.MissingEnd && info.Mode == trace.Instrumented {
		return nil, nil
	}
	info.MissingEnd = false // a snapshot lacks its end, but a census in it is whole
	_, err := state.Run(t, func(state *state.State, step *state.Step) bool {
		if state.Counted {
			s = takeStandstill(state, &info, step.Index, true)
		}
		return true
	})
	if err != nil || s == nil || s.over {
		return nil, err
	}
	if hang := s.hang(); hang != nil || !s.mayBeKnotted() {
		return hang, nil
	}
	if err := s.investigate(t); err != nil {
		return nil, err
	}
	return s.hang(), nil
}

// mayBeKnotted reports whether it is worth reading the trace again.
func (s *standstill) mayBeKnotted() bool {
	return slices.ContainsFunc(s.parties, func(p *party) bool {
		stuckBehind := slices.ContainsFunc(p.needs, func(n need) bool { return n.on == nil || n.on.blocked })
		return stuckBehind && s.standing(p) >= lockStanding ||
			p.wantsToken() && s.standing(p) >= evidenceStanding ||
			p.doomed && p.Test != "" && s.standing(p) >= blockedTestStanding
	})
}

// hang returns the hang that what is known so far proves, or nil.
func (s *standstill) hang() *Hang {
	// deadlocked holds for how long each test has had goroutines that wait for one another or for a lock.
	deadlocked := map[string]time.Duration{}
	var stuck []*party
	for _, k := range s.knots {
		stuck = append(stuck, k.members...)
	}
	for _, p := range s.parties {
		if p.doomed && p.wantsLock() {
			stuck = append(stuck, p)
		}
	}
	for _, p := range stuck {
		deadlocked[p.Test] = max(deadlocked[p.Test], s.standing(p))
	}
	s.followers()(stuck)

	hung, hang := s.stalled && len(s.parties) > 0, new(Hang)
	for _, p := range s.parties {
		switch standing := deadlocked[p.Test]; {
		case p.Main && !p.Testing:
			hung = hung || p.blocked && (p.doomed && !s.restsOnPurpose(p) || p.told && !p.inTesting() && s.dependsOnlyOnTold(p))
		case !p.Testing || p.blocked && p.inTesting():
		case p.doomed, p.blocked && p.recorded && len(p.awaits) == 0, p.told && s.dependsOnlyOnTold(p),
			p.blocked && standing >= blockedTestStanding && !s.dropIn, standing >= pollingTestStanding:
			hung, hang.Tests = true, append(hang.Tests, p.Test)
		}
	}
	for _, p := range s.parties {
		p.told = false
	}
	if !hung {
		return nil
	}
	hang.Tests = distinct(hang.Tests)
	return hang
}

// dependsOnlyOnTold reports whether p waits on a WaitGroup that a stuck goroutine
// owes a Done, or for something that only stuck goroutines have ever given.
func (s *standstill) dependsOnlyOnTold(p *party) bool {
	if len(p.awaits) != 1 || p.at.Flags.Has(trace.Cancellable) {
		return false
	}
	if p.awaits[0].object.Kind == trace.KindWaitGroup {
		return slices.ContainsFunc(p.needs, func(n need) bool { return n.strength == byEvidence && n.on.doomed })
	}
	return s.standing(p) >= pollingTestStanding && !slices.ContainsFunc(p.needs, func(n need) bool { return n.on != nil && !n.on.told })
}

// restsOnPurpose reports whether the main goroutine is only keeping the process
// alive for others, in an empty select or on a channel that nobody has used.
func (s *standstill) restsOnPurpose(p *party) bool {
	unused := len(p.awaits) == 0 || len(p.awaits) == 1 && !p.awaits[0].send &&
		p.awaits[0].object.Kind == trace.KindChan && p.awaits[0].object.Sent == 0
	return !s.stalled && !p.inTesting() && unused && !p.told
}
