package idmap

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var m Map[uint64, int]
	want := map[uint64]*int{}
	for i := range 100_000 {
		// Few keys, in pages that share places in the cache.
		key := random.Uint64N(40) + random.Uint64N(3)*pageSize*cacheSize
		switch random.IntN(8) {
		case 0:
			m.Put(key, &i)
			want[key] = &i
		case 1, 2, 3:
			m.Delete(key)
			delete(want, key)
		}
		if m.Get(key) != want[key] || m.Len() != len(want) {
			t.Fatalf("step %d: key %d or the length is wrong", i, key)
		}
	}
	if got := len(slices.Collect(m.Values())); got != len(want) || len(m.pages) > len(want) {
		t.Errorf("%d values in %d pages, want %d", got, len(m.pages), len(want))
	}
}
