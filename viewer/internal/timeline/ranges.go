package timeline

import (
	"cmp"
	"slices"
	"sort"
	"time"
)

// A Range is the events numbered From to To, both included.
type Range struct{ From, To int64 }

// NearFindings chooses about limit events: all if they fit, or else those
// nearest to the findings' sites, or else the last ones, where a hang would be.
func (s *Summary) NearFindings(limit int64) []Range {
	anchors := s.siteEvents()
	if len(anchors) == 0 {
		anchors = []int64{s.Events - 1}
	}
	return s.around(anchors, limit)
}

// Window chooses about limit events around a time, and a few around the findings.
func (s *Summary) Window(at time.Duration, limit int64) []Range {
	checkpoint, _ := slices.BinarySearch(s.checkpoints, at)
	window := s.around([]int64{int64(checkpoint) * checkpointStride}, max(limit, 4*checkpointStride))
	return join(append(window, s.around(s.siteEvents(), limit/10)...))
}

// around returns the widest ranges about the anchors that fit in limit.
func (s *Summary) around(anchors []int64, limit int64) []Range {
	if s.Events == 0 {
		return nil
	}
	within := func(radius int) (all []Range) {
		for _, at := range anchors {
			at = min(at, s.Events-1)
			all = append(all, Range{max(at-int64(radius), 0), min(at+int64(radius), s.Events-1)})
		}
		return join(all)
	}
	return within(sort.Search(int(s.Events), func(radius int) bool { return size(within(radius+1)) > limit }))
}

// join sorts ranges and merges those that touch.
func join(ranges []Range) []Range {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.From, b.From) })
	var joined []Range
	for _, next := range ranges {
		if last := len(joined) - 1; last >= 0 && next.From <= joined[last].To+1 {
			joined[last].To = max(joined[last].To, next.To)
		} else {
			joined = append(joined, next)
		}
	}
	return joined
}

func size(ranges []Range) (events int64) {
	for _, s := range ranges {
		events += s.To - s.From + 1
	}
	return events
}
