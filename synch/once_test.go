package synch_test

import (
	"runtime"
	"sync"
	"testing"
	"weak"

	"github.com/syncscope/syncscope/synch"
)

func TestOnceHelpersAllocateAsSyncs(t *testing.T) {
	allocations := func(onceFunc func(func()) func(), value func(func() int) func() int, values func(func() (int, error)) func() (int, error)) float64 {
		return testing.AllocsPerRun(10, func() {
			a, b, c := onceFunc(func() {}), value(func() int { return 1 }), values(func() (int, error) { return 1, nil })
			a()
			b()
			_, _ = c()
		})
	}
	if ours, theirs := allocations(synch.OnceFunc, synch.OnceValue, synch.OnceValues), allocations(sync.OnceFunc, sync.OnceValue, sync.OnceValues); ours > theirs {
		t.Errorf("%v allocations, where package sync makes %v", ours, theirs)
	}
}

func TestOnceValueLetsGoOfItsFunction(t *testing.T) {
	table := new([1 << 10]int)
	ref := weak.Make(table)
	first := synch.OnceValue(func() int { return table[0] })
	first()
	runtime.GC()
	if ref.Value() != nil {
		t.Error("what the function used is still alive")
	}
	runtime.KeepAlive(first)
}
