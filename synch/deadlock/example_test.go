//go:build !deadlock_disable

package deadlock_test

import (
	"fmt"
	"strings"

	"github.com/syncscope/syncscope/synch/deadlock"
)

func Example() {
	saved := deadlock.Opts
	defer func() { deadlock.Opts = saved }()
	var log strings.Builder
	deadlock.Opts.LogBuf = &log
	deadlock.Opts.OnPotentialDeadlock = func() {
		heading, _, _ := strings.Cut(log.String(), "\n")
		fmt.Println(heading)
	}

	var accounts, audit deadlock.Mutex
	accounts.Lock()
	audit.Lock()
	audit.Unlock()
	accounts.Unlock()

	audit.Lock()
	accounts.Lock() // the other order
	accounts.Unlock()
	audit.Unlock()
	// Output: POTENTIAL DEADLOCK: Inconsistent locking
}
