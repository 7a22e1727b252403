package stats

import (
	"maps"
	"math"
	"math/bits"
	"slices"
	"time"
)

// precision is the number of leading bits that tell a duration's bucket. The
// middle of a bucket is then within 1% of everything in it.
const precision = 7

// Durations summarizes any number of durations in bounded memory. Count, Total
// and Max are exact. The zero value is empty.
type Durations struct {
	Count int64
	Total time.Duration
	Max   time.Duration

	buckets map[time.Duration]int64 // by their middles
}

func (d *Durations) add(v time.Duration) {
	v = max(v, 0)
	d.Count++
	d.Total += min(v, math.MaxInt64-d.Total)
	d.Max = max(d.Max, v)
	if d.buckets == nil {
		d.buckets = map[time.Duration]int64{}
	}
	if drop := bits.Len64(uint64(v)) - precision; drop > 0 {
		v = v>>drop<<drop | 1<<(drop-1)
	}
	d.buckets[v]++
}

func (d *Durations) merge(other *Durations) {
	d.Count += other.Count
	d.Total += min(other.Total, math.MaxInt64-d.Total)
	d.Max = max(d.Max, other.Max)
	if d.buckets == nil {
		d.buckets = map[time.Duration]int64{}
	}
	for v, n := range other.buckets {
		d.buckets[v] += n
	}
}

// Percentile returns, to within 1%, the shortest duration that at least
// percent of the durations do not exceed. It is 0 if there are none.
func (d *Durations) Percentile(percent int) time.Duration {
	rank := (d.Count*int64(percent) + 99) / 100
	if rank >= d.Count {
		return d.Max
	}
	for _, v := range slices.Sorted(maps.Keys(d.buckets)) {
		if rank -= d.buckets[v]; rank <= 0 {
			return min(v, d.Max)
		}
	}
	return d.Max
}
