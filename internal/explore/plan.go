package explore

import (
	"math"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
)

const (
	// sameMoment is the longest gap that steps alone, with no timer between, are taken to explain.
	sameMoment = 50 * time.Microsecond
	// longestStall bounds how far a goroutine falls behind the clock.
	longestStall = 10 * time.Second
	// longestRealStall does so where a stall costs real time.
	longestRealStall = time.Second
	// mostPauses bounds what a plan inherits from those that led to it.
	mostPauses = 12
	seedBits   = 21 // three bytes of a token
)

// next returns the subject's next plan. Three sorts take turns.
//
// A shuffle gives goroutines random ranks at random steps, which finds bugs that
// need several orders at once. A reversal holds one goroutine until another has
// done what it was seen to do later on the same object. A stall holds one goroutine
// while time goes by, which crosses sleeps and time-outs. So does a reversal of two
// operations that had a timer between them.
func (s *Subject) next() schedule.Plan {
	if s.planned == 0 {
		return schedule.Plan{}
	}
	switch turn := s.planned % 8; {
	case len(s.races) > 0 && (turn == 2 || turn == 4 || turn == 7):
		return s.reverse()
	case len(s.points) > 0 && (turn == 0 || turn == 5):
		return s.stall()
	case len(s.points) > 0 && turn == 6:
		return s.favourCases(s.shuffle(s.points[s.random.IntN(len(s.points))].via))
	}
	return s.shuffle(schedule.Plan{})
}

func (s *Subject) shuffle(plan schedule.Plan) schedule.Plan {
	plan.Seed, plan.Shuffle = s.random.Uint64N(1<<seedBits), true
	return plan
}

// from returns a plan to add pauses to. At the first try it repeats the given run
// up to those pauses, and later it shuffles.
func (s *Subject) from(via schedule.Plan, tries int) schedule.Plan {
	via.Pauses = slices.Clone(via.Pauses[max(len(via.Pauses)-mostPauses, 0):])
	if tries > 0 {
		return s.shuffle(via)
	}
	return via
}

// fewest returns some of the items with the lowest count, several where there are
// many, so that a few runs get through them.
func fewest[T any](s *Subject, items []T, oneIn int, count func(T) int) []T {
	const most = 4
	items = slices.Clone(items)
	s.random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	slices.SortStableFunc(items, func(a, b T) int { return count(a) - count(b) })
	return items[:1+s.random.IntN(min(1+len(items)/oneIn, most, len(items)))]
}

// reverse tries races the other way round: first those never seen so, and among
// them the least tried.
func (s *Subject) reverse() schedule.Plan {
	races := fewest(s, s.races, 12, func(r *race) int {
		if s.raceByNames[[2]string{r.second.name, r.first.name}] != nil {
			return 2*r.tries + 3
		}
		return 2 * r.tries
	})
	plan := s.from(races[0].via, races[0].tries)
	var held []*seenPoint
	for _, r := range races {
		// One pause that crosses a timer would make the whole run a stalled one.
		if slices.Contains(held, r.first) || slices.Contains(held, r.second) || r.gap > sameMoment != (races[0].gap > sameMoment) {
			continue
		}
		r.tries++
		held = append(held, r.first)
		pause := schedule.Pause{At: r.first.Point, Until: r.second.Point, Skip: r.skip, Times: 1}
		if r.gap > sameMoment {
			pause.For = s.outlast(r.gap)
		}
		plan.Pauses = append(plan.Pauses, pause)
	}
	return plan
}

// stall holds goroutines at the points that have had the fewest stalls: at first
// for the rest of the test, and then for random times.
func (s *Subject) stall() schedule.Plan {
	points := fewest(s, s.points, 6, func(p *point) int { return p.stalls })
	plan := s.from(points[0].via, points[0].stalls)
	for _, p := range points {
		pause := schedule.Pause{At: p.Point, Times: 1, For: s.outlast(p.rest)}
		if p.stalls > 0 {
			pause.Skip = s.random.IntN(p.arrivals)
		}
		if p.stalls%3 != 0 {
			// Every order of magnitude is as likely, since any may be a time-out's.
			span := float64(longestStall / time.Millisecond)
			pause.For = s.outlast(time.Duration(math.Pow(span, s.random.Float64())) * time.Millisecond / 2)
		}
		p.stalls++
		plan.Pauses = append(plan.Pauses, pause)
	}
	return plan
}

// outlast returns a pause that covers d.
func (s *Subject) outlast(d time.Duration) time.Duration {
	d = (d + d/2).Truncate(time.Millisecond) + time.Millisecond
	if s.RealTime {
		return min(d, longestRealStall)
	}
	return min(d, longestStall)
}

// favourCases makes half of the selects keep to one case, as chance rarely would.
func (s *Subject) favourCases(plan schedule.Plan) schedule.Plan {
	plan = s.from(plan, 0)
	for _, p := range s.points {
		if p.cases > 0 && s.random.IntN(2) == 0 && len(plan.Pauses) < 4*mostPauses {
			plan.Pauses = append(plan.Pauses, schedule.Pause{At: p.Point, Case: 1 + s.random.IntN(p.cases), Times: 16})
		}
	}
	return plan
}
