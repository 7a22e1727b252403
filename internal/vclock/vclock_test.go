package vclock

import (
	"maps"
	"math/rand/v2"
	"testing"
)

// Every clock ever made must go on agreeing with a plain map, since they share nodes.
func TestAgreesWithMaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	ids := []uint64{0, 1, 7, 8, 9, 71, 72, 583, 584, 5000, 99999, entries - 1}
	clocks, models := []*Clock{nil}, []map[uint64]int64{{}}
	for range 2000 {
		i, j := random.IntN(len(clocks)), random.IntN(len(clocks))
		model := maps.Clone(models[i])
		if random.IntN(2) == 0 {
			id, time := ids[random.IntN(len(ids))], random.Int64N(100)
			model[id] = max(model[id], time)
			clocks = append(clocks, clocks[i].Raise(id, time))
		} else {
			for id, time := range models[j] {
				model[id] = max(model[id], time)
			}
			clocks = append(clocks, Join(clocks[i], clocks[j]))
		}
		models = append(models, model)
	}
	for i, c := range clocks {
		for _, id := range ids {
			if got := c.Get(id); got != models[i][id] {
				t.Fatalf("clock %d has time %d for goroutine %d, want %d", i, got, id, models[i][id])
			}
		}
	}
}

func TestJoinWithAnEarlierClockShares(t *testing.T) {
	earlier := (*Clock)(nil).Raise(3, 1).Raise(5000, 2)
	later := earlier.Raise(700, 3)
	if Join(earlier, later) != later || Join(later, earlier) != later {
		t.Error("the join is a copy")
	}
}
