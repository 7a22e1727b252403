// Package deadlock has the API of github.com/sasha-s/go-deadlock v0.3.9, so that
// its users change one import:
//
//	import "github.com/syncscope/syncscope/synch/deadlock"
//
// A Lock call that closes a cycle of lock orders, that locks what its goroutine
// already holds, or that waits too long, prints a report headed
// "POTENTIAL DEADLOCK:" and by default ends the process with status 2.
//
// The build tag deadlock_disable compiles the checks out. With deadlock_synctest,
// waiting for a lock is durably blocking in a testing/synctest bubble.
// docs/go-deadlock.md lists the differences from go-deadlock.
package deadlock

import (
	"io"
	"os"
	"sync"
	"time"
)

// Opts control the checks. Set them before the first lock is taken.
var Opts = struct {
	// Disable turns every check off.
	Disable bool
	// DisableLockOrderDetection leaves only the DeadlockTimeout check on.
	DisableLockOrderDetection bool
	// DeadlockTimeout is the longest wait for a lock that goes unreported. Zero or
	// less means no limit.
	DeadlockTimeout time.Duration
	// OnPotentialDeadlock is called after each report: by the goroutine that is about
	// to lock or, after a time-out, by another. If it returns, the Lock call goes on.
	OnPotentialDeadlock func()
	// MaxMapSize bounds the pairs of locks whose order is remembered. When it is
	// reached, those of collected locks are forgotten, or all if that frees too few.
	// Zero or less means no limit.
	MaxMapSize int
	// PrintAllCurrentGoroutines adds every goroutine's stack to each report.
	PrintAllCurrentGoroutines bool
	// TimerPool says whether the timers for DeadlockTimeout are reused.
	TimerPool TimerPoolMode
	// LogBuf gets the reports, one Write each, and is flushed if it is a *bufio.Writer.
	LogBuf io.Writer
}{
	DeadlockTimeout:     30 * time.Second,
	OnPotentialDeadlock: func() { os.Exit(2) },
	MaxMapSize:          64 << 10,
	LogBuf:              os.Stderr,
}

// A TimerPoolMode is a value of Opts.TimerPool.
type TimerPoolMode int

// The modes. Only a Lock that has to wait takes a timer, so the default is not to
// reuse them, which is safe with testing/synctest.
const (
	TimerPoolDefault TimerPoolMode = iota
	TimerPoolEnabled
	TimerPoolDisabled
)

// These types are not checked. They embed sync's own, as go-deadlock's do.
type (
	// A Cond is a [sync.Cond].
	Cond struct{ sync.Cond }
	// A Locker holds a [sync.Locker].
	Locker struct{ sync.Locker }
	// A Map is a [sync.Map].
	Map struct{ sync.Map }
	// A Once is a [sync.Once].
	Once struct{ sync.Once }
	// A Pool is a [sync.Pool].
	Pool struct{ sync.Pool }
	// A WaitGroup is a [sync.WaitGroup].
	WaitGroup struct{ sync.WaitGroup }
)

// NewCond is [sync.NewCond].
var NewCond = sync.NewCond

// MutexImpl is the methods of a mutex.
type MutexImpl interface {
	sync.Locker
	TryLock() bool
}

// RWMutexImpl is the methods of a readers-writers lock.
type RWMutexImpl interface {
	MutexImpl
	RLock()
	RUnlock()
	TryRLock() bool
	RLocker() sync.Locker
}
