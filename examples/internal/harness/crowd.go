package harness

import (
	"sync/atomic"
	"time"
)

// A crowd of Visitors, each staying for at least VisitTime, is well over the
// default thresholds of starvation.
const (
	Visitors  = 120
	VisitTime = 3 * time.Millisecond
)

// Crowd has a victim arrive amid a stream of visitors, and returns how many
// later arrivals were served before it.
//
// Each visitor calls stay once it is served, which returns when the next one has
// arrived. The victim calls served. The stream ends then, or after Visitors.
func Crowd(visitor func(number int, stay func()), victim func(served func())) int {
	var stays, overtakes atomic.Int64
	var done atomic.Bool
	arrive := func(number int) (leave chan struct{}) {
		leave = make(chan struct{})
		Start(func() {
			visitor(number, func() {
				stays.Add(1)
				<-leave
			})
		})
		return leave
	}
	leave := arrive(0)
	Start(func() {
		victim(func() {
			overtakes.Store(stays.Load() - 1)
			done.Store(true)
		})
	})
	for number := 1; number <= Visitors && !done.Load(); number++ {
		next := arrive(number)
		time.Sleep(VisitTime)
		close(leave)
		Settle()
		leave = next
	}
	close(leave)
	Settle()
	return int(overtakes.Load())
}
