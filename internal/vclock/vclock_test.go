package vclock

import (
	"fmt"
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

// BenchmarkGather joins the clocks of many children of one parent, as a WaitGroup
// does. The time for each should follow the depth of the tree, and not its size.
func BenchmarkGather(b *testing.B) {
	for _, children := range []uint64{1000, 100_000} {
		b.Run(fmt.Sprint(children), func(b *testing.B) {
			var parent *Clock
			for id := range children {
				parent = parent.Raise(id, 1)
			}
			gathered, time := parent, int64(1)
			for b.Loop() {
				time++
				gathered = Join(gathered, parent).Raise(uint64(time)%children, time)
			}
		})
	}
}
