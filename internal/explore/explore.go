// Package explore chooses the schedules to try, from a seed and from the runs so far.
//
// Each test is a [Subject] with its own runs. From each run it learns where its
// goroutines synchronize, and which pairs of operations met on one object and in
// which order. plan.go makes the next schedule from that. An [Explorer] shares the
// runs out: most go to the subjects that still show something new for what they cost.
package explore

import (
	"math/rand/v2"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
)

// An Explorer shares runs out among subjects. Its choices follow from its seed and
// from the order of the calls, and not from real time.
type Explorer struct{ Subjects []*Subject }

// A Subject is a test, a group of tests or a program.
type Subject struct {
	Group
	// Limit is the most runs that it gets. The caller may lower it.
	Limit int
	// RealTime and Alone are for the caller to set: the subject needs real time, or
	// cannot run beside another process.
	RealTime, Alone bool

	random         *rand.Rand
	planned, heard int
	// spent is the cost of its runs, and interest a moving average of their news.
	spent, interest float64
	allowance       float64 // what it may spend
	repeats         int     // runs in a row that were not distinct
	orders          map[uint64]bool

	points      []*point
	races       []*race
	pointByName map[string]*point
	raceByNames map[[2]string]*race
}

type point struct {
	seenPoint
	// via is the simplest plan under which it has been reached. Code that only some
	// schedule leads to is explored from that schedule on.
	via schedule.Plan
	// rest is how long that run went on after it.
	rest   time.Duration
	stalls int
}

type race struct {
	seenRace
	via   schedule.Plan
	tries int
}

const (
	// exhaustedAfter is the number of runs in a row that show no other order, after
	// which a subject is taken to have no more.
	exhaustedAfter = 500
	// A run costs 1 for its process, and 1 more for so many events, or for so much real time.
	eventsInCost = 20_000
	timeInCost   = 10 * time.Millisecond
	// costInRun is what a subject may spend for each run of its limit. One whose runs cost
	// more gets fewer, so that a stress test does not take the time of all the others.
	costInRun = 10
	// fewestRuns is what any subject gets, if its limit allows.
	fewestRuns = 10
)

// New returns an explorer that gives each group of tests up to limit runs.
func New(seed uint64, groups []Group, limit int) *Explorer {
	x := new(Explorer)
	for i, group := range groups {
		x.Subjects = append(x.Subjects, &Subject{
			Group: group, Limit: limit, allowance: float64(limit) * costInRun,
			random: rand.New(rand.NewPCG(seed, uint64(i))),
			orders: map[uint64]bool{}, pointByName: map[string]*point{}, raceByNames: map[[2]string]*race{},
		})
	}
	return x
}

// Next returns the subject that most deserves a run, and the plan for it. The
// subject is nil if there is none, at least until more runs have been learned from.
// A subject's first plan is the empty one.
func (x *Explorer) Next() (*Subject, schedule.Plan) {
	var best *Subject
	for _, s := range x.Subjects {
		if s.wantsRun() && (best == nil || s.merit() > best.merit()) {
			best = s
		}
	}
	if best == nil {
		return nil, schedule.Plan{}
	}
	plan := best.next()
	plan.RealTime = best.RealTime
	best.planned++
	return best, plan
}

// Left returns how many more runs there may be.
func (x *Explorer) Left() (runs int) {
	for _, s := range x.Subjects {
		if s.repeats < exhaustedAfter && !s.TooCostly() {
			runs += max(s.Limit-s.heard, 0)
		}
	}
	return runs
}

func (s *Subject) wantsRun() bool {
	awaitsFirst := s.planned > 0 && s.heard == 0
	return s.planned < s.Limit && s.repeats < exhaustedAfter && !awaitsFirst && !s.TooCostly()
}

// TooCostly reports whether the subject is short of its limit, and gets no more runs for what they cost.
func (s *Subject) TooCostly() bool {
	return s.planned >= fewestRuns && s.planned < s.Limit && s.committed() >= s.allowance
}

// committed returns the cost of the runs so far. Those under way count at the average.
func (s *Subject) committed() float64 { return s.spent * float64(s.planned) / float64(s.heard) }

// merit is what another run promises for its cost.
func (s *Subject) merit() float64 {
	const newsWeight = 8
	if s.heard == 0 {
		return (1 + newsWeight) / (1 + float64(s.Events)/eventsInCost)
	}
	return (1 + newsWeight*s.interest) / s.committed()
}

// New reports whether the subject has yet to learn from a run.
func (s *Subject) New() bool { return s.heard == 0 }

// Learn takes in a run that was made under plan, and reports whether it was distinct.
func (s *Subject) Learn(plan schedule.Plan, seen *Observation) (distinct bool) {
	known := len(s.points) + len(s.races)
	s.learnPoints(plan, seen)
	s.learnRaces(plan, seen)
	distinct = !s.orders[seen.Order]
	s.orders[seen.Order] = true

	var news float64
	switch s.repeats++; {
	case len(s.points)+len(s.races) > known:
		news, s.repeats = 1, 0
	case distinct:
		news, s.repeats = 0.1, 0
	}
	const memory = 8 // runs
	s.heard++
	s.interest += (news - s.interest) / float64(min(s.heard, memory))
	s.spent += 1 + float64(seen.events)/eventsInCost
	if s.RealTime {
		s.spent += float64(seen.length) / float64(timeInCost)
	}
	return distinct
}

func (s *Subject) learnPoints(plan schedule.Plan, seen *Observation) {
	for _, sp := range seen.points {
		p := s.pointByName[sp.name]
		if p == nil {
			p = new(point)
			s.pointByName[sp.name], s.points = p, append(s.points, p)
		} else if len(plan.Pauses) >= len(p.via.Pauses) {
			p.cases = max(p.cases, sp.cases)
			continue
		}
		p.seenPoint, p.via, p.rest = *sp, plan, seen.length-sp.first
	}
}

func (s *Subject) learnRaces(plan schedule.Plan, seen *Observation) {
	for _, sr := range seen.races {
		key := [2]string{sr.first.name, sr.second.name}
		r := s.raceByNames[key]
		if r == nil {
			r = new(race)
			s.raceByNames[key], s.races = r, append(s.races, r)
		} else if len(plan.Pauses) >= len(r.via.Pauses) {
			continue
		}
		// The subject's own points keep no other trace's stacks alive.
		sr.first, sr.second = &s.pointByName[key[0]].seenPoint, &s.pointByName[key[1]].seenPoint
		r.seenRace, r.via = sr, plan
	}
}
