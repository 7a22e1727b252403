// Micro times one operation, and prints its nanoseconds and allocations. The
// bench command builds it both plainly and instrumented.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"
	"time"

	"github.com/sasha-s/go-deadlock"

	"github.com/syncscope/syncscope/synch"
)

// depth is the frames under each operation, which a recorder must walk.
const depth = 10

// Each loop is written out for its type, so that calls inline as in real code.
var loops = map[string]func(n int){
	"sync/single": func(n int) {
		var a sync.Mutex
		for range n {
			a.Lock()
			sink()
			a.Unlock()
		}
	},
	"synch/single": func(n int) {
		var a synch.Mutex
		for range n {
			a.Lock()
			sink()
			a.Unlock()
		}
	},
	"deadlock/single": func(n int) { single(n, new(deadlock.Mutex)) },
	"sync/locker":     func(n int) { throughLocker(n, new(sync.Mutex)) },
	"synch/locker":    func(n int) { throughLocker(n, new(synch.Mutex)) },
	"deadlock/locker": func(n int) { throughLocker(n, new(deadlock.Mutex)) },
	"sync/nested":     func(n int) { nested(n, new(sync.Mutex), new(sync.Mutex)) },
	"synch/nested":    func(n int) { nested(n, new(synch.Mutex), new(synch.Mutex)) },
	"deadlock/nested": func(n int) { nested(n, new(deadlock.Mutex), new(deadlock.Mutex)) },
	"sync/parallel":   parallel[sync.Mutex],
	"synch/parallel":  parallel[synch.Mutex],

	"deadlock/parallel": parallel[deadlock.Mutex],
	"sync/read": func(n int) {
		var a sync.RWMutex
		for range n {
			a.RLock()
			sink()
			a.RUnlock()
		}
	},
	"synch/read": func(n int) {
		var a synch.RWMutex
		for range n {
			a.RLock()
			sink()
			a.RUnlock()
		}
	},
	"sync/write":    func(n int) { single(n, new(sync.RWMutex)) },
	"synch/write":   func(n int) { single(n, new(synch.RWMutex)) },
	"sync/readers":  func(n int) { together(n, new(sync.RWMutex).RLocker()) },
	"synch/readers": func(n int) { together(n, new(synch.RWMutex).RLocker()) },
	"chan/buffered": func(n int) {
		c := make(chan int, 1)
		for i := range n {
			c <- i
			<-c
		}
	},
	"chan/unbuffered": func(n int) {
		c := make(chan int)
		go under(depth, func() {
			for i := range n {
				c <- i
			}
		})
		for range n {
			<-c
		}
	},
}

// sink is the empty critical section.
func sink() {}

func single(n int, a sync.Locker) {
	for range n {
		a.Lock()
		sink()
		a.Unlock()
	}
}

// throughLocker is the loop that go test -bench would run: on a goroutine of its
// own, eight calls deep, and with calls through an interface.
func throughLocker(n int, a sync.Locker) {
	var wg sync.WaitGroup
	wg.Go(func() { under(8, func() { lockerLoop(n, a) }) })
	wg.Wait()
}

//go:noinline
func lockerLoop(n int, a sync.Locker) { single(n, a) }

func nested(n int, a, b sync.Locker) {
	for range n {
		a.Lock()
		b.Lock()
		sink()
		b.Unlock()
		a.Unlock()
	}
}

// parallel has two goroutines each take a lock of its own n times.
func parallel[T any](n int) {
	var wg sync.WaitGroup
	for range 2 {
		padded := new(struct {
			lock T
			_    [128]byte
		})
		wg.Go(func() { under(depth, func() { single(n, any(&padded.lock).(sync.Locker)) }) })
	}
	wg.Wait()
}

// together has two goroutines take one lock n times each.
func together(n int, a sync.Locker) {
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() { single(n, a) })
	}
	wg.Wait()
}

// under calls f so that about so many frames are on the stack.
//
//go:noinline
func under(frames int, f func()) {
	const ownFrames = 5 // the goroutine's start, and f
	if frames <= ownFrames {
		f()
		return
	}
	under(frames-1, f)
}

func main() {
	if len(os.Args) < 2 || loops[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: micro LOOP [ROUNDS]")
		os.Exit(2)
	}
	if len(os.Args) > 2 {
		n, _ := strconv.Atoi(os.Args[2])
		loops[os.Args[1]](n)
		return
	}
	var before, after runtime.MemStats
	for n := 1000; ; n *= 2 {
		runtime.ReadMemStats(&before)
		start := time.Now()
		under(depth, func() { loops[os.Args[1]](n) })
		if took := time.Since(start); took > 100*time.Millisecond {
			runtime.ReadMemStats(&after)
			fmt.Println(float64(took)/float64(n), (after.Mallocs-before.Mallocs)/uint64(n))
			return
		}
	}
}
