package testing

import (
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// The test that runs all others has no name, and is not recorded.

func syncscopeStart(name string) {
	if name == "" {
		recorder.NextPass()
		return
	}
	recorder.Test(wire.OpTestStart, name, 0)
}

func syncscopeEnd(name string, failed bool) {
	var flags uint32
	if failed {
		flags = wire.FlagFailed
	}
	if name != "" {
		recorder.Test(wire.OpTestEnd, name, flags)
	}
}

// syncscopeFailed is c.Failed, kept out of the trace.
func syncscopeFailed(c *common) bool {
	recorder.Mute()
	defer recorder.Unmute()
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.failed
}

func syncscopeFail() { recorder.TestFailed() }
