package synch_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/syncscope/syncscope/synch"
)

// An operation is one call in a history, with its outcome.
type operation struct {
	verb string
	// n is a number of permits or a message; class picks the messages that match.
	n, class int
	err      error
}

// gaveUp says that the call waited in vain, which must have changed nothing.
func (o operation) gaveUp() bool { return errors.Is(o.err, context.DeadlineExceeded) }

func (o operation) matches(message int) bool { return o.class == 0 || message%2 == o.class%2 }

type client func(ctx context.Context, client, unique int, random *rand.Rand) operation

// history runs a few clients at once.
func history(seed uint64, do client) []porcupine.Operation {
	const clients, calls = 4, 12
	var clock atomic.Int64
	var wg sync.WaitGroup
	all := make([]porcupine.Operation, clients*calls)
	for id := range clients {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(seed, uint64(id)))
			for i := id * calls; i < (id+1)*calls; i++ {
				ctx, cancel := context.WithTimeout(forever, 200*time.Microsecond)
				began := clock.Add(1)
				runtime.Gosched()
				all[i] = porcupine.Operation{ClientId: id, Call: began, Input: do(ctx, id, i, random)}
				all[i].Return = clock.Add(1)
				cancel()
			}
		})
	}
	wg.Wait()
	return all
}

// linearizable reports whether many histories of fresh objects fit the model.
func linearizable(model porcupine.Model, newObject func() client) bool {
	for seed := range uint64(40) {
		if !porcupine.CheckOperations(model, history(seed, newObject())) {
			return false
		}
	}
	return true
}

// semaphoreModel lets a try fail with permits free only if there is a queue,
// which it must not pass.
func semaphoreModel(maximum int, queues bool) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 1 },
		Step: func(state, input, _ any) (bool, any) {
			free, o := state.(int), input.(operation)
			switch {
			case o.verb == "available":
				return o.n == free, free
			case errors.Is(o.err, synch.ErrOverflow):
				return free+o.n > maximum, free
			case errors.Is(o.err, synch.ErrWouldBlock):
				return queues || o.n > free, free
			case o.err != nil:
				return o.gaveUp(), free
			case o.verb == "release":
				return free+o.n <= maximum, free + o.n
			}
			return o.n <= free, free - o.n
		},
	}
}

func semaphoreClient(sem *synch.Semaphore) client {
	return func(ctx context.Context, _, _ int, random *rand.Rand) operation {
		n := 1 + random.Int64N(2)
		o := operation{verb: "acquire", n: int(n)}
		switch random.IntN(7) {
		case 0:
			o.err = sem.Acquire(ctx, n)
		case 1:
			o.err = sem.TryAcquire(n)
		case 2:
			_, o.err = sem.AcquireAsync(ctx, n).Result()
		case 3:
			o.verb, o.n = "available", int(sem.Available())
		default:
			o.verb, o.err = "release", sem.Release(n)
		}
		return o
	}
}

func TestSemaphoreIsLinearizable(t *testing.T) {
	for kind, newSemaphore := range semaphoreKinds {
		fresh := func() client { return semaphoreClient(newSemaphore(1, 3)) }
		same(t, kind+" is linearizable", linearizable(semaphoreModel(3, kind == "strong"), fresh), true)
		same(t, kind+" fits another maximum", linearizable(semaphoreModel(4, true), fresh), false)
	}
}

// messagesModel keeps the messages as the bytes of a string, oldest first.
func messagesModel(capacity int) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			stored, o := state.(string), input.(operation)
			oldest := strings.IndexFunc(stored, func(m rune) bool { return o.matches(int(m)) })
			switch refused := errors.Is(o.err, synch.ErrWouldBlock); {
			case o.verb == "send" && refused:
				return len(stored) == capacity, stored
			case refused:
				return oldest < 0, stored
			case o.err != nil:
				return o.gaveUp(), stored
			case o.verb == "send":
				return len(stored) != capacity, stored + string(rune(o.n))
			case oldest < 0 || int(stored[oldest]) != o.n:
				return false, stored
			case o.verb == "read":
				return true, stored
			}
			return true, string(slices.Delete([]byte(stored), oldest, oldest+1))
		},
	}
}

func bufferClient() client {
	b := synch.NewBuffer[int](2)
	return func(ctx context.Context, _, unique int, random *rand.Rand) operation {
		o := operation{verb: "take"}
		switch random.IntN(4) {
		case 0:
			o = operation{verb: "send", n: unique, err: b.Put(ctx, unique)}
		case 1:
			o = operation{verb: "send", n: unique, err: b.TryPut(unique)}
		case 2:
			o.n, o.err = b.Take(ctx)
		default:
			o.n, o.err = b.TryTake()
		}
		return o
	}
}

func messageBoxClient() client {
	b := synch.NewMessageBox[int](3)
	return func(ctx context.Context, client, unique int, random *rand.Rand) operation {
		o := operation{verb: "take", class: random.IntN(3)}
		switch try := random.IntN(2) == 0; {
		case client == 0 && try:
			o.n, o.err = b.TryFetch(o.matches)
		case client == 0:
			o.n, o.err = b.Fetch(ctx, o.matches)
		case try:
			o = operation{verb: "send", n: unique, err: b.TrySend(unique)}
		default:
			o = operation{verb: "send", n: unique, err: b.Send(ctx, unique)}
		}
		return o
	}
}

func blackboardClient() client {
	b := synch.NewBlackboard[int]()
	return func(ctx context.Context, _, unique int, random *rand.Rand) operation {
		o, ok := operation{verb: "take", class: random.IntN(3)}, true
		switch random.IntN(6) {
		case 0:
			o.n, o.err = b.Remove(ctx, o.matches)
		case 1:
			o.n, ok = b.TryRemove(o.matches)
		case 2:
			o.verb = "read"
			o.n, o.err = b.Read(ctx, o.matches)
		case 3:
			o.verb = "read"
			o.n, ok = b.TryRead(o.matches)
		default:
			b.Post(unique)
			o.verb, o.n = "send", unique
		}
		if !ok {
			o.err = synch.ErrWouldBlock
		}
		return o
	}
}

func TestQueuesAreLinearizable(t *testing.T) {
	for _, queue := range []struct {
		name     string
		capacity int
		fresh    func() client
	}{
		{"Buffer", 2, bufferClient}, {"MessageBox", 3, messageBoxClient}, {"Blackboard", synch.Unbounded, blackboardClient},
	} {
		same(t, queue.name+" is linearizable", linearizable(messagesModel(queue.capacity), queue.fresh), true)
		same(t, queue.name+" fits a capacity of 1", linearizable(messagesModel(1), queue.fresh), false)
	}
}
