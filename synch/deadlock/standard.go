//go:build !deadlock_disable && !deadlock_synctest && !goexperiment.synctest

package deadlock

import "github.com/syncscope/syncscope/synch"

const compiledIn = true

type (
	// A StandardMutex is the unchecked lock inside a Mutex.
	StandardMutex = synch.Mutex
	// A StandardRWMutex is the unchecked lock inside an RWMutex.
	StandardRWMutex = synch.RWMutex
)
