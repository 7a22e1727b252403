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
	func() {
		accounts.Lock()
		defer accounts.Unlock()
		audit.Lock()
		defer audit.Unlock()
	}()

	audit.Lock()
	defer audit.Unlock()
	accounts.Lock() // the other order
	defer accounts.Unlock()
	// Output: POTENTIAL DEADLOCK: Inconsistent locking
}
