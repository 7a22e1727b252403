// Package readers shares a database between readers, who may overlap, and
// writers, who must be alone.
package readers

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// WriterStarves admits a reader whenever no writer is inside. While readers
// overlap, the writer waits.
func WriterStarves() {
	l := synch.NewRWLock(synch.ReadersFirst, synch.Named("database"))
	writeAmidReaders(l.RLocker(), l)
}

// FairPolicy makes a reader wait behind an earlier writer.
func FairPolicy() {
	l := synch.NewRWLock(synch.RWFair, synch.Named("database"))
	writeAmidReaders(l.RLocker(), l)
}

// OneLock starves nobody, at the price of readers that cannot overlap.
func OneLock() {
	l := synch.NewFairLock(synch.Named("database"))
	writeAmidReaders(l, l)
}

func writeAmidReaders(reading, writing synch.Locker) {
	overtakes := harness.Crowd(func(_ int, read func()) {
		reading.Lock()
		defer reading.Unlock()
		read()
	}, func(write func()) {
		writing.Lock()
		defer writing.Unlock()
		write()
	})
	harness.Say("%d later readers went before the writer", overtakes)
}
