package synch_test

import (
	"context"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/syncscope/syncscope/synch"
)

func even(n int) bool { return n%2 == 0 }

func TestBuffer(t *testing.T) {
	play(t, func(s *scene) {
		b := synch.NewBuffer[int](1)
		take := func(name string) { s.ask(name, func(ctx context.Context) (any, error) { return b.Take(ctx) }) }
		put := func(n int) func() { return s.call("put", func(ctx context.Context) error { return b.Put(ctx, n) }) }
		_, err := b.TryTake()
		failsWith(s, err, synch.ErrWouldBlock)
		take("a")
		take("b")
		for n := 1; n <= 3; n++ {
			succeeds(s, b.TryPut(n))
		}
		s.expectAll("a=1", "b=2")
		failsWith(s, b.TryPut(0), synch.ErrWouldBlock)

		put(4)
		put(0)()
		put(5)
		put(0)
		s.expect("put: context canceled")
		take("c")
		s.expectAll("c=3", "put")
		take("d")
		s.expectAll("d=4", "put")

		b.Close()
		b.Close()
		s.expect("put: synch: closed")
		failsWith(s, b.TryPut(0), synch.ErrClosed)
		take("e")
		take("f")
		s.expect("e=5", "f: synch: closed")

		b = synch.NewBuffer[int](synch.Unbounded)
		take("idle")
		b.Close()
		s.expect("idle: synch: closed")
	})
}

func TestMessageBox(t *testing.T) {
	play(t, func(s *scene) {
		b := synch.NewMessageBox[int](3)
		succeeds(s, b.Send(forever, 1))
		s.ask("owner", func(ctx context.Context) (any, error) { return b.Fetch(ctx, even) })
		panicsWith(s, "synch.MessageBox: fetch while another", func() { _, _ = b.TryFetch(nil) })
		for _, n := range []int{3, 2, 4} {
			succeeds(s, b.TrySend(n))
		}
		s.expect("owner=2")
		s.call("sender", func(ctx context.Context) error { return b.Send(ctx, 6) })
		for _, want := range []int{4, 6, 1, 3} {
			got, err := b.TryFetch(func(n int) bool { return even(n) == even(want) })
			succeeds(s, err)
			same(s, "message", got, want)
		}
		s.expect("sender")
	})
}

func TestBlackboard(t *testing.T) {
	play(t, func(s *scene) {
		b := synch.NewBlackboard[int]()
		wait := func(name string, get func(context.Context, func(int) bool) (int, error)) {
			s.ask(name, func(ctx context.Context) (any, error) { return get(ctx, even) })
		}
		wait("reader", b.Read)
		wait("first", b.Remove)
		wait("second", b.Remove)
		wait("late reader", b.Read)
		b.Post(1)
		s.expect()
		b.Post(2)
		s.expectAll("reader=2", "first=2")
		b.Post(4)
		s.expect("second=4")
		b.Post(6)
		s.expect("late reader=6")
		same(s, "Len", b.Len(), 2)
		panicsWith(s, "bad filter", func() { b.TryRead(func(int) bool { panic("bad filter") }) })
		n, _ := b.TryRead(nil)
		same(s, "oldest", n, 1)
	})
}

// The board grows, wraps and shrinks, and loses messages at every place.
func TestBlackboardKeepsOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := synch.NewBlackboard[int]()
		var model []int
		next := 0
		for range 6 {
			for range rapid.IntRange(0, 150).Draw(t, "posts") {
				b.Post(next)
				model, next = append(model, next), next+1
			}
			stride := rapid.IntRange(0, 50).Draw(t, "stride")
			for i := range rapid.IntRange(0, len(model)).Draw(t, "removals") {
				at := i * stride % len(model)
				if _, ok := b.TryRemove(func(n int) bool { return n == model[at] }); !ok {
					t.Fatalf("%d is gone", model[at])
				}
				model = slices.Delete(model, at, at+1)
			}
		}
		var left []int
		for n, ok := b.TryRemove(nil); ok; n, ok = b.TryRemove(nil) {
			left = append(left, n)
		}
		if !slices.Equal(left, model) {
			t.Fatalf("left %v, want %v", left, model)
		}
	})
}

func TestEventService(t *testing.T) {
	play(t, func(s *scene) {
		service := synch.NewEventService[int]()
		same(s, "reached", service.Publish(0), 0)
		all, evens := service.Subscribe(nil), service.Subscribe(even)
		next := func(name string, sub *synch.Subscription[int]) {
			s.ask(name, func(ctx context.Context) (any, error) { return sub.Next(ctx) })
		}
		next("evens", evens)
		same(s, "reached", service.Publish(1), 1)
		same(s, "reached", service.Publish(2), 2)
		s.expect("evens=2")

		next("evens", evens)
		evens.Unsubscribe()
		all.Unsubscribe()
		all.Unsubscribe()
		s.expect("evens: synch: closed")
		same(s, "reached", service.Publish(4), 0)
		for range 3 {
			next("all", all)
		}
		s.expect("all=1", "all=2", "all: synch: closed")
	})
}
