// Package mergesort sorts two halves at once. A semaphore that starts at zero
// serves as an event, and orders the merge after both.
package mergesort

import (
	"slices"

	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// EventSemaphores sorts eight numbers.
func EventSemaphores() {
	numbers := []int{5, 1, 10, 7, 4, 3, 12, 8}
	sort(numbers)
	harness.Say("%v", numbers)
}

func sort(numbers []int) {
	if len(numbers) < 2 {
		return
	}
	middle := len(numbers) / 2
	left, right := slices.Clone(numbers[:middle]), slices.Clone(numbers[middle:])
	leftSorted, rightSorted := startSorting(left), startSorting(right)
	leftSorted.Lock()
	rightSorted.Lock()
	for i := range numbers {
		if len(right) == 0 || len(left) > 0 && left[0] <= right[0] {
			numbers[i], left = left[0], left[1:]
		} else {
			numbers[i], right = right[0], right[1:]
		}
	}
}

// startSorting returns a semaphore that gets its permit when half is sorted.
func startSorting(half []int) synch.Locker {
	sorted := synch.NewSemaphore(0, 1, synch.Named("sorted")).Locker()
	harness.Go(func() {
		sort(half)
		sorted.Unlock()
	})
	return sorted
}
