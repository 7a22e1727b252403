// Quickstart is the dining philosophers on plain sync.Mutex forks. They arrive far
// apart, so it runs to its end, but it could deadlock if they came together:
//
//	syncscope run --confirm ./examples/quickstart
package main

import (
	"fmt"
	"sync"
	"time"
)

const seats = 3

func dine(seat int, left, right *sync.Mutex) {
	time.Sleep(time.Duration(seat) * 20 * time.Millisecond) // thinking
	left.Lock()
	defer left.Unlock()
	right.Lock()
	defer right.Unlock()
	fmt.Println("philosopher", seat, "eats")
}

func main() {
	var forks [seats]sync.Mutex
	var table sync.WaitGroup
	for seat := range seats {
		table.Go(func() { dine(seat, &forks[seat], &forks[(seat+1)%seats]) })
	}
	table.Wait()
}
