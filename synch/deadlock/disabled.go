//go:build deadlock_disable

package deadlock

import "sync"

const compiledIn = false

type (
	// A StandardMutex is the unchecked lock inside a Mutex.
	StandardMutex = sync.Mutex
	// A StandardRWMutex is the unchecked lock inside an RWMutex.
	StandardRWMutex = sync.RWMutex
)
