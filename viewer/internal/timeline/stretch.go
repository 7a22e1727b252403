package timeline

import (
	"cmp"
	"slices"
	"sort"
	"time"
)

// A Stretch is the events numbered From to To, both included.
type Stretch struct{ From, To int64 }

// Surroundings chooses about limit events: all if they fit, or else those
// nearest to the findings' sites, or else the last ones, where a hang would be.
func (s *Survey) Surroundings(limit int64) []Stretch {
	anchors := s.siteEvents()
	if len(anchors) == 0 {
		anchors = []int64{s.Events - 1}
	}
	return s.around(anchors, limit)
}

// Window chooses about limit events around a time, and a few around the findings.
func (s *Survey) Window(at time.Duration, limit int64) []Stretch {
	milestone, _ := slices.BinarySearch(s.milestones, at)
	window := s.around([]int64{int64(milestone) * milestoneStride}, max(limit, 4*milestoneStride))
	return join(append(window, s.around(s.siteEvents(), limit/10)...))
}

// around returns the widest stretches about the anchors that fit in limit.
func (s *Survey) around(anchors []int64, limit int64) []Stretch {
	if s.Events == 0 {
		return nil
	}
	within := func(radius int) (all []Stretch) {
		for _, at := range anchors {
			at = min(at, s.Events-1)
			all = append(all, Stretch{max(at-int64(radius), 0), min(at+int64(radius), s.Events-1)})
		}
		return join(all)
	}
	return within(sort.Search(int(s.Events), func(radius int) bool { return size(within(radius+1)) > limit }))
}

// join sorts stretches and merges those that touch.
func join(stretches []Stretch) []Stretch {
	slices.SortFunc(stretches, func(a, b Stretch) int { return cmp.Compare(a.From, b.From) })
	var joined []Stretch
	for _, next := range stretches {
		if last := len(joined) - 1; last >= 0 && next.From <= joined[last].To+1 {
			joined[last].To = max(joined[last].To, next.To)
		} else {
			joined = append(joined, next)
		}
	}
	return joined
}

func size(stretches []Stretch) (events int64) {
	for _, s := range stretches {
		events += s.To - s.From + 1
	}
	return events
}
