package runtime

import "internal/abi"

// In a module that says go 1.22 or less, a timer's channel is an ordinary one, which
// the timer's function sends on. These bits in the channel stand in for its link to the timer.
const (
	syncscopeOldTimer     = 1 << iota
	syncscopeOldTimerRuns // only during a census
)

// syncscopeOldTimerChan returns the channel of such a timer, given its argument, or nil.
func syncscopeOldTimerChan(t *timer, arg any) *hchan {
	if e := efaceOf(&arg); !t.isChan && e._type != nil && e._type.Kind() == abi.Chan {
		return (*hchan)(e.data)
	}
	return nil
}

func syncscopeIsTimer(c *hchan) bool { return c != nil && (c.timer != nil || c.syncscopeTimer != 0) }

// syncscopeTimerRuns reports whether a timer is going to send on c.
func syncscopeTimerRuns(c *hchan) bool {
	return c != nil && (c.timer != nil && c.timer.when > 0 || c.syncscopeTimer&syncscopeOldTimerRuns != 0)
}

// syncscopeMarkOldTimers sets or clears syncscopeOldTimerRuns. The world is stopped.
func syncscopeMarkOldTimers(runs bool) {
	for _, pp := range allp {
		for _, entry := range pp.timers.heap {
			t := entry.timer
			if c := syncscopeOldTimerChan(t, t.arg); c != nil {
				if c.syncscopeTimer = syncscopeOldTimer; runs && t.when > 0 && t.state&timerZombie == 0 {
					c.syncscopeTimer |= syncscopeOldTimerRuns
				}
			}
		}
	}
}
