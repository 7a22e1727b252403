package deadlock_test

import (
	"math/rand/v2"
	"sync"
	"testing"

	peer "github.com/sasha-s/go-deadlock"

	"github.com/syncscope/syncscope/synch/deadlock"
)

// deep calls f about ten frames down, where a real program locks.
//
//go:noinline
func deep(frames int, f func()) {
	if frames == 0 {
		f()
		return
	}
	deep(frames-1, f)
}

func both(outer, inner sync.Locker) {
	outer.Lock()
	defer outer.Unlock()
	inner.Lock()
	defer inner.Unlock()
}

func BenchmarkLock(b *testing.B) {
	cases := []struct {
		name string
		run  func(b *testing.B, newLock func() sync.Locker)
	}{
		{"single", func(b *testing.B, newLock func() sync.Locker) {
			for l := newLock(); b.Loop(); l.Unlock() {
				l.Lock()
			}
		}},
		{"nested", func(b *testing.B, newLock func() sync.Locker) {
			for outer, inner := newLock(), newLock(); b.Loop(); {
				both(outer, inner)
			}
		}},
		{"parallel", func(b *testing.B, newLock func() sync.Locker) {
			b.RunParallel(func(pb *testing.PB) {
				deep(8, func() {
					for l := newLock(); pb.Next(); l.Unlock() {
						l.Lock()
					}
				})
			})
		}},
		{"new-pairs", func(b *testing.B, newLock func() sync.Locker) {
			for outer := newLock(); b.Loop(); {
				both(outer, newLock())
			}
		}},
		{"ordered-accounts", func(b *testing.B, newLock func() sync.Locker) {
			var accounts [200]sync.Locker
			for i := range accounts {
				accounts[i] = newLock()
			}
			for random := rand.New(rand.NewPCG(1, 2)); b.Loop(); {
				if i, j := random.IntN(len(accounts)), random.IntN(len(accounts)); i != j {
					both(accounts[min(i, j)], accounts[max(i, j)])
				}
			}
		}},
	}
	for _, c := range cases {
		b.Run(c.name+"/syncscope", func(b *testing.B) {
			deep(8, func() { c.run(b, func() sync.Locker { return new(deadlock.Mutex) }) })
		})
		b.Run(c.name+"/go-deadlock", func(b *testing.B) {
			deep(8, func() { c.run(b, func() sync.Locker { return new(peer.Mutex) }) })
		})
	}
}
