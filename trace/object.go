package trace

import "github.com/syncscope/syncscope/internal/wire"

// An ObjectID names one object of one trace. It is never 0 and never reused,
// even when the object's address is.
type ObjectID uint64

// An Object is a synchronizer. Each Reader makes its own Objects, so compare
// those of different readers by ID.
type Object struct {
	ID     ObjectID
	Kind   Kind
	Order  Order  // the queue order that it promises
	Traits Traits // how it differs from the sync type of its kind
	// Capacity is a channel's or queue's buffer (-1 if unbounded), a
	// semaphore's maximum, or the parties of a barrier.
	Capacity int64
	Initial  int64  // a semaphore's or countdown's first value
	Type     string // such as "synch.Exchanger"; empty for sync's types and channels
	Name     string // given by the program, if it did
	Stack    *Stack // that of its OpNew
}

// A Kind says which operations an object has and what they mean.
type Kind uint8

// The kinds of object.
const (
	KindUnknown   Kind = wire.KindUnknown   // declared in a part of the recording that was not kept
	KindMutex     Kind = wire.KindMutex     // request, acquire, release
	KindRWMutex   Kind = wire.KindRWMutex   // the same, with Read; a waiting writer holds back new readers
	KindOnce      Kind = wire.KindOnce      // a lock held while the function runs, then passed
	KindCond      Kind = wire.KindCond      // wait, notify, wake; forgets a notification that finds no waiter
	KindWaitGroup Kind = wire.KindWaitGroup // add, wait, wake; countdowns too
	KindChan      Kind = wire.KindChan      // request, send, recv, close
	KindTimer     Kind = wire.KindTimer     // arm, go
	KindSemaphore Kind = wire.KindSemaphore // request, acquire, release of Arg permits
	KindEvent     Kind = wire.KindEvent     // wait, notify, wake, with no lock: events, latches, barriers, exchangers
	KindQueue     Kind = wire.KindQueue     // as a channel, but a receiver may filter
	KindCustom    Kind = wire.KindCustom    // request, acquire, release, by rules that the trace does not know
)

var kindNames = [wire.KindCount]string{
	KindUnknown: "unknown", KindMutex: "mutex", KindRWMutex: "rwmutex", KindOnce: "once", KindCond: "cond",
	KindWaitGroup: "waitgroup", KindChan: "chan", KindTimer: "timer", KindSemaphore: "semaphore",
	KindEvent: "event", KindQueue: "queue", KindCustom: "custom",
}

func (k Kind) String() string { return nameIn(kindNames[:], k) }

// IsLock reports whether goroutines hold objects of this kind until a release.
func (k Kind) IsLock() bool { return k == KindMutex || k == KindRWMutex || k == KindOnce }

// An Order is a promise about which waiter is served next.
type Order uint8

// The queue orders.
const (
	OrderNone Order = wire.OrderNone
	OrderFIFO Order = wire.OrderFIFO
	OrderLIFO Order = wire.OrderLIFO
	OrderRank Order = wire.OrderRank // lowest Event.Rank first, ties FIFO
)

var orderNames = [wire.OrderCount]string{OrderNone: "none", OrderFIFO: "fifo", OrderLIFO: "lifo", OrderRank: "rank"}

func (o Order) String() string { return nameIn(orderNames[:], o) }

// Traits refine a Kind.
type Traits uint8

// The traits.
const (
	// Owned marks a lock that only its holder can release.
	Owned Traits = wire.TraitOwned
	// Handoff marks a condition whose signalled waiter gets the lock before
	// anyone else, so that it need not check again.
	Handoff Traits = wire.TraitHandoff
	// ReadersFirst marks a readers-writers lock whose readers pass waiting writers.
	ReadersFirst Traits = wire.TraitReadersFirst
)
