package detect

import (
	"cmp"
	"slices"
)

// A sample keeps the first few and the last few of many.
type sample[T any] struct{ all []T }

func (s *sample[T]) add(v T) {
	if len(s.all) == 2*sampleEnds {
		s.all = slices.Delete(s.all, sampleEnds, sampleEnds+1)
	}
	s.all = append(s.all, v)
}

func addSample[K comparable, T any](samples *map[K]*sample[T], key K, v T) {
	if *samples == nil {
		*samples = map[K]*sample[T]{}
	}
	if (*samples)[key] == nil && len(*samples) < maxSampled {
		(*samples)[key] = new(sample[T])
	}
	if s := (*samples)[key]; s != nil {
		s.add(v)
	}
}

func flatten[K comparable, T any](samples map[K]*sample[T], index func(T) int64) []T {
	var all []T
	for _, s := range samples {
		all = append(all, s.all...)
	}
	slices.SortFunc(all, func(a, b T) int { return cmp.Compare(index(a), index(b)) })
	return all
}
