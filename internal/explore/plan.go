package explore

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/wire"
)

const (
	// longestGap is the most time between two operations that is tried in reverse.
	longestGap = 2 * time.Second
	// longestYield bounds a yield to goroutines that never rest.
	longestYield = 20 * time.Millisecond
	yieldRanks   = 4
	yieldsInTest = 24
	pausesInTest = 64
)

// Next returns the next schedule. It is empty if nothing ran concurrently.
//
// Three ways of steering take turns. A reversal holds one goroutine until another
// has done what it was seen to do later on the same object. A shuffle makes
// goroutines yield, with random priorities, at a random part of the points, which
// finds bugs that need several orders at once. A stall holds one goroutine while
// the rest of its test goes by, which crosses sleeps and time-outs.
func (x *Explorer) Next() schedule.Plan {
	var plan schedule.Plan
	for _, t := range x.order {
		if !t.concurrent {
			continue
		}
		var pauses []schedule.Pause
		switch x.runs % 3 {
		case 1:
			pauses = x.reverse(t)
		case 0:
			pauses = x.stall(t)
		}
		if len(pauses) == 0 && len(t.points) > 0 {
			pauses = x.shuffle(slices.Clone(t.points[x.random.IntN(len(t.points))].via), t)
		} else if x.runs > 3 && x.random.IntN(3) == 0 {
			pauses = x.shuffle(pauses, t)
		}
		t.steering = x.choose(pauses[max(len(pauses)-pausesInTest, 0):], t)
		plan.Pauses = append(plan.Pauses, t.steering...)
	}
	if len(plan.Pauses) > wire.MaxRules {
		from := x.random.IntN(len(plan.Pauses) - wire.MaxRules + 1)
		plan.Pauses = plan.Pauses[from : from+wire.MaxRules]
	}
	return plan
}

// reverse returns pauses against some of the test's races: those never seen the
// other way round first, and among them the least tried.
func (x *Explorer) reverse(t *test) (pauses []schedule.Pause) {
	races := slices.DeleteFunc(slices.Clone(t.races), func(r *race) bool { return r.gap > longestGap })
	x.random.Shuffle(len(races), func(i, j int) { races[i], races[j] = races[j], races[i] })
	staleness := func(r *race) int {
		if x.races[[2]*point{r.second, r.first}] != nil {
			return 2*r.tries + 3
		}
		return 2 * r.tries
	}
	slices.SortStableFunc(races, func(a, b *race) int { return staleness(a) - staleness(b) })
	// Several at once where there are many, so that a few runs get through them.
	count := 1 + len(races)/12
	var held []*point
	for _, r := range races {
		if len(held) == min(count, 4) {
			break
		}
		if slices.Contains(held, r.first) || slices.Contains(held, r.second) {
			continue
		}
		if r.tries++; len(held) == 0 {
			pauses = slices.Clone(r.first.via)
			if len(pauses) == 0 {
				pauses = slices.Clone(r.second.via)
			}
		}
		held = append(held, r.first)
		pauses = append(pauses, schedule.Pause{
			At: r.first.Point, Until: r.second.Point, Skip: r.skip, Times: 1, For: outlast(r.gap),
		})
	}
	return pauses
}

// stall returns long pauses at some of the points that have had the fewest.
func (x *Explorer) stall(t *test) (pauses []schedule.Pause) {
	points := slices.Clone(t.points)
	x.random.Shuffle(len(points), func(i, j int) { points[i], points[j] = points[j], points[i] })
	slices.SortStableFunc(points, func(a, b *point) int { return a.stalls - b.stalls })
	for _, p := range points[:min(1+len(points)/6, 4, len(points))] {
		if len(pauses) == 0 {
			pauses = slices.Clone(p.via)
		}
		pause := schedule.Pause{At: p.Point, Times: 1, For: outlast(min(p.span, longestGap/2))}
		if p.stalls++; p.stalls > 1 {
			pause.Skip = x.random.IntN(p.arrivals)
		}
		pauses = append(pauses, pause)
	}
	return pauses
}

// outlast returns a pause that covers d, on a machine that has become busier.
func outlast(d time.Duration) time.Duration {
	return (d + d/2 + 30*time.Millisecond).Round(10 * time.Millisecond)
}

func (x *Explorer) shuffle(pauses []schedule.Pause, t *test) []schedule.Pause {
	count := min(1+x.random.IntN(len(t.points)*2/3+1), yieldsInTest, len(t.points))
	for _, i := range x.random.Perm(len(t.points))[:count] {
		p := t.points[i]
		pause := schedule.Pause{At: p.Point, Yield: true, Rank: x.random.IntN(yieldRanks), For: longestYield, Times: 1 + x.random.IntN(8)}
		if x.random.IntN(2) == 0 {
			pause.Skip = x.random.IntN(p.arrivals)
		}
		pauses = append(pauses, pause)
	}
	return pauses
}

// choose makes half of the test's selects favour one case.
func (x *Explorer) choose(pauses []schedule.Pause, t *test) []schedule.Pause {
	for _, p := range t.points {
		chosen := slices.ContainsFunc(pauses, func(other schedule.Pause) bool { return other.Case != 0 && other.At == p.Point })
		if p.cases > 0 && !chosen && x.random.IntN(2) == 0 {
			pauses = append(pauses, schedule.Pause{At: p.Point, Case: 1 + x.random.IntN(p.cases), Times: 16})
		}
	}
	return pauses
}
