package synch_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/syncscope/syncscope/synch"
)

// A pool of connections: a release passes its connection to the oldest waiter.
func ExampleKernel() {
	idle := []string{"connection 1"}
	pool := synch.NewKernel(synch.Rules[struct{}, string, string]{
		CanGrant: func(struct{}) bool { return len(idle) > 0 },
		Grant: func(struct{}) string {
			conn := idle[0]
			idle = idle[1:]
			return conn
		},
		Release: func(conn string) { idle = append(idle, conn) },
	}, synch.Named("pool"))

	ctx := context.Background()
	conn, _ := pool.Acquire(ctx, struct{}{})
	next := pool.AcquireAsync(ctx, struct{}{})
	pool.Release(conn)
	fmt.Println(next.Result())
	// Output: connection 1 <nil>
}

func ExampleSemaphore() {
	megabytes := synch.NewSemaphore(100, 100)
	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()

	fmt.Println(megabytes.Acquire(ctx, 80))
	fmt.Println(megabytes.Acquire(ctx, 30))
	fmt.Println(megabytes.Release(80))
	fmt.Println(megabytes.Release(1))
	// Output:
	// <nil>
	// context deadline exceeded
	// <nil>
	// synch: release past the semaphore's maximum: 1 added to 100 of at most 100
}

func ExampleNewWeakSemaphore() {
	sem := synch.NewWeakSemaphore(1, 2)
	large := sem.AcquireAsync(context.Background(), 2)
	defer large.Cancel()

	// A strong semaphore would keep the free permit for the earlier request.
	fmt.Println(sem.TryAcquire(1))
	// Output: <nil>
}

func ExampleNewBusyWaitSemaphore() {
	lock := synch.NewBusyWaitSemaphore(1, 1).Locker()
	var wg synch.WaitGroup
	count := 0
	for range 10 {
		wg.Go(func() {
			lock.Lock()
			defer lock.Unlock()
			count++
		})
	}
	wg.Wait()
	fmt.Println(count)
	// Output: 10
}

func ExampleFuture() {
	sem := synch.NewSemaphore(0, 1)
	permit := sem.AcquireAsync(context.Background(), 1)
	select {
	case <-permit.Done():
	default:
		fmt.Println("not yet")
	}

	finished := make(chan error)
	permit.Then(func(n int64, err error) {
		if err == nil {
			fmt.Println("got", n)
			err = sem.Release(n)
		}
		finished <- err
	})
	_ = sem.Release(1)
	fmt.Println(<-finished)
	// Output:
	// not yet
	// got 1
	// <nil>
}

func ExampleManualResetEvent() {
	online := synch.NewManualResetEvent()
	go online.Set()
	fmt.Println(online.Wait(context.Background()), online.TryWait())
	online.Reset()
	fmt.Println(online.TryWait())
	// Output:
	// <nil> true
	// false
}

func ExampleAutoResetEvent() {
	dirty := synch.NewAutoResetEvent()
	dirty.Set()
	dirty.Set() // one flush serves both changes
	fmt.Println(dirty.Wait(context.Background()), dirty.TryWait())
	// Output: <nil> false
}

func ExampleLatch() {
	loaded := synch.NewLatch()
	var config string
	go func() {
		config = "verbose"
		loaded.Open()
	}()
	if loaded.Wait(context.Background()) == nil {
		fmt.Println(config)
	}
	// Output: verbose
}

func ExampleCountdown() {
	quorum := synch.NewCountdown(2)
	for range 3 {
		go quorum.Done() // a replica has the write
	}
	if quorum.Wait(context.Background()) == nil {
		fmt.Println("committed")
	}
	// Output: committed
}

func ExampleBarrier() {
	barrier := synch.NewBarrier(3)
	var wg synch.WaitGroup
	for range 3 {
		wg.Go(func() {
			for step := range 2 {
				if arrival, err := barrier.Wait(context.Background()); err == nil && arrival == 0 {
					fmt.Println("all have finished step", step)
				}
			}
		})
	}
	wg.Wait()
	// Output:
	// all have finished step 0
	// all have finished step 1
}

func ExampleRendezvous() {
	auction := synch.NewRendezvous[int](3)
	var wg synch.WaitGroup
	for _, bid := range []int{20, 50, 30} {
		wg.Go(func() {
			if others, err := auction.Meet(context.Background(), bid); err == nil && bid > max(others[0], others[1]) {
				fmt.Println(bid, "wins")
			}
		})
	}
	wg.Wait()
	// Output: 50 wins
}

func ExampleExchanger() {
	ctx := context.Background()
	swap := synch.NewExchanger[[]byte]()
	go func() { _, _ = swap.Exchange(ctx, []byte("a full buffer")) }()
	full, _ := swap.Exchange(ctx, make([]byte, 0, 64))
	fmt.Println(string(full))
	// Output: a full buffer
}

func ExampleBroadcastBox() {
	news := synch.NewBroadcastBox[string]()
	fmt.Println(news.Send("nobody hears this"))

	var wg synch.WaitGroup
	wg.Go(func() { fmt.Println(news.Receive(context.Background())) })
	for news.Send("hello") == 0 {
		runtime.Gosched()
	}
	wg.Wait()
	// Output:
	// 0
	// hello <nil>
}

func ExampleBuffer() {
	ctx := context.Background()
	jobs := synch.NewBuffer[int](2)
	go func() {
		defer jobs.Close()
		for job := 1; job <= 3; job++ {
			if jobs.Put(ctx, job) != nil {
				return
			}
		}
	}()
	for job, err := jobs.Take(ctx); err == nil; job, err = jobs.Take(ctx) {
		fmt.Println(job)
	}
	// Output:
	// 1
	// 2
	// 3
}

func ExampleMessageBox() {
	ctx := context.Background()
	inbox := synch.NewMessageBox[string](8)
	_ = inbox.Send(ctx, "gossip")
	_ = inbox.Send(ctx, "reply: 42")

	fmt.Println(inbox.Fetch(ctx, func(m string) bool { return strings.HasPrefix(m, "reply") }))
	fmt.Println(inbox.Fetch(ctx, nil))
	// Output:
	// reply: 42 <nil>
	// gossip <nil>
}

func ExampleBlackboard() {
	ctx := context.Background()
	board := synch.NewBlackboard[int]()
	go func() {
		board.Post(3)
		board.Post(40)
	}()
	large := func(n int) bool { return n > 10 }
	fmt.Println(board.Read(ctx, large))
	fmt.Println(board.Remove(ctx, large))
	fmt.Println(board.TryRemove(large))
	// Output:
	// 40 <nil>
	// 40 <nil>
	// 0 false
}

func ExampleEventService() {
	log := synch.NewEventService[string]()
	failures := log.Subscribe(func(line string) bool { return strings.Contains(line, "failed") })
	defer failures.Unsubscribe()

	log.Publish("build passed")
	log.Publish("test failed")
	fmt.Println(failures.Next(context.Background()))
	// Output: test failed <nil>
}

func ExampleRWLock() {
	table := synch.NewRWLock(synch.RWFair)
	table.RLock()
	defer table.RUnlock()

	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	fmt.Println(table.LockContext(ctx))
	// Output: context deadline exceeded
}

func ExampleFairLock() {
	var lock synch.FairLock
	ready := lock.NewCondition()
	var wg synch.WaitGroup
	item := ""

	lock.Lock()
	wg.Go(func() {
		lock.Lock()
		defer lock.Unlock()
		item = "parcel"
		ready.Signal() // the waiter runs now
		fmt.Println("the signaller goes on")
	})
	if item == "" {
		ready.Wait()
	}
	fmt.Println("the waiter has the", item)
	lock.Unlock()
	wg.Wait()
	// Output:
	// the waiter has the parcel
	// the signaller goes on
}

func ExampleReentrantLock() {
	var lock synch.ReentrantLock
	var descend func(depth int)
	descend = func(depth int) {
		lock.Lock()
		defer lock.Unlock()
		if depth > 1 {
			descend(depth - 1)
		}
		fmt.Println(lock.Holds())
	}
	descend(2)
	// Output:
	// 2
	// 1
}

// Ranks wake the most urgent waiter first.
func ExampleMonitor() {
	ward := synch.NewMonitor(synch.SignalAndUrgentWait)
	called := ward.NewCondition()
	var wg synch.WaitGroup
	for patient, rank := range map[string]int64{"cough": 3, "fracture": 2, "stroke": 1} {
		wg.Go(func() {
			ward.Lock()
			defer ward.Unlock()
			called.WaitRank(rank)
			fmt.Println(patient)
		})
	}
	for called.Waiting() < 3 {
		runtime.Gosched()
	}

	ward.Lock()
	for !called.Empty() {
		called.Signal()
	}
	ward.Unlock()
	wg.Wait()
	// Output:
	// stroke
	// fracture
	// cough
}
