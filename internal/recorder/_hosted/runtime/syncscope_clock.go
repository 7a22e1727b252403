package runtime

// Under the controlled scheduler the clock is virtual: it moves a little at each
// step, and jumps to the next timer when nobody can run. Nothing outside the
// process jumps with it. So from the moment that the program depends on the world
// outside, the clock follows the real one.

const (
	syncscopeClockStart = 1e9
	// A step takes about as long as an uncontended operation. A program that never
	// rests may be waiting for a timer, so its steps take twice as long after each
	// 1<<syncscopeBusyBits of them, up to syncscopeSlowest times.
	syncscopeStepTime = 25
	syncscopeBusyBits = 15
	syncscopeSlowest  = 6
	// syncscopeTimerSlack is how late a jump arrives, as a kernel's wake-up does.
	// Timers that are closer than this fire together, and the schedule orders them.
	syncscopeTimerSlack = 50e3
	// syncscopeManyJumps shows a program that tickers keep going.
	syncscopeManyJumps = 20_000
)

var syncscopeClock struct {
	virtual bool
	now     int64
	offset  int64 // from the real clock, once this one is not virtual
	outside byte  // why it is not: an Outside constant

	busy      uint64 // ticks since the latest jump
	jumps     uint64
	polledAt  uint32 // the P's count of system calls
	settledAt uint32
	calledC   bool
	idleNap   uint32 // µs
	hung      bool
	calm      bool // it has jumped since the latest stall
}

// syncscopeNanotime is nanotime under the controlled scheduler.
//
//go:nosplit
func syncscopeNanotime() int64 {
	if syncscopeClock.virtual {
		return syncscopeClock.now
	}
	return nanotime1() + syncscopeClock.offset
}

// syncscopeReadClock is nanotime for the program. No two readings are equal, and
// a loop that only watches the clock lets others run.
func syncscopeReadClock() int64 {
	const readsInStep = 16
	if gp := getg(); syncscopeMayStep(gp) {
		t := &gp.syncscope.task
		syncscopeClock.now++
		if t.reads++; t.reads == readsInStep {
			syncscopeCharge(t)
			syncscopeGoOn(gp)
		}
	}
	return nanotime()
}

func syncscopeTimeNow() (sec int64, nsec int32, mono int64) {
	mono = syncscopeReadClock()
	if !syncscopeClock.virtual || syncscopeSched.Epoch == 0 {
		sec, nsec, _ = time_now()
		return sec, nsec, mono
	}
	elapsed := mono - syncscopeClockStart
	return syncscopeSched.Epoch + elapsed/1e9, int32(elapsed % 1e9), mono
}

func syncscopeTick() {
	c := &syncscopeClock
	c.busy++
	slower := min(c.busy>>syncscopeBusyBits, syncscopeSlowest)
	c.now += syncscopeStepTime << slower
	if slower > 0 && c.virtual {
		if timer := allp[0].timers.wakeTime(); timer != 0 && timer <= c.now {
			syncscopeStalled()
		}
	}
	if c.busy%(1<<syncscopeBusyBits) == 0 && syncscopeOutOfTime(c.now) {
		syncscopeHang()
	}
}

// syncscopeStalled notes that time has passed although a goroutine could have run.
func syncscopeStalled() {
	syncscopeClock.calm = false
	if syncscopeWatch.over.Load() == 0 {
		syncscopeNote(syncscopeRunStalled)
	}
}

// SyncscopeOutside gives the rest of the run real time. why is an Outside constant.
//
//go:nosplit
func SyncscopeOutside(why byte) {
	if c := &syncscopeClock; c.virtual {
		// Sysmon may call this while the program takes a few more steps.
		c.outside, c.offset = why, c.now+syncscopeTimerSlack-nanotime1()
		c.virtual = false
	}
}

// syncscopePollDue reports whether the network may have news. What the program
// writes to loopback or to a pipe can be read as soon as the write has returned.
func syncscopePollDue(pp *p) bool {
	c := &syncscopeClock
	return (pp.syscalltick != c.polledAt || !c.virtual && c.busy%64 == 0) && netpollAnyWaiters()
}

// syncscopePoll makes ready those whose I/O can go on, and reports whether there are any.
func syncscopePoll(pp *p) bool {
	syncscopeClock.polledAt = pp.syscalltick
	if !netpollinited() || !netpollAnyWaiters() {
		return false
	}
	list, delta := netpoll(0)
	netpollAdjustWaiters(delta)
	found := !list.empty()
	for !list.empty() {
		ready(list.pop(), 0, false)
	}
	return found
}

// syncscopeIdle is called when no goroutine is ready, and does one thing that may change that.
func syncscopeIdle(pp *p) {
	c := &syncscopeClock
	if syncscopePoll(pp) || syncscopeRetrySpinners() {
		return
	}
	if c.calledC && c.virtual {
		if c.calledC = false; syncscopeHasForeignThreads() {
			SyncscopeOutside(syncscopeOutsideThread)
		}
	}
	next := pp.timers.wakeTime()
	if next == 0 {
		next = maxWhen
	}
	if !c.virtual {
		syncscopeWaitReally(next)
		return
	}
	hold, delays := syncscopeEarliestHold()
	to := min(next, hold)
	if to > c.now+syncscopeTimerSlack && syncscopeAwaitKernel(pp, to) {
		return
	}
	if syncscopeOutOfTime(to) {
		syncscopeHang()
		return
	}
	// A quick ticker makes only short jumps, but they add up.
	if to > c.now+syncscopeTimerSlack || c.now < next && next < hold {
		if c.calm = true; delays {
			syncscopeStalled()
		}
	}
	if hold < next {
		c.now = max(c.now, hold)
		syncscopeRelease(0, func(h *syncscopeHold) bool { return h.deadline == hold && h.why != syncscopeHeldSpinning })
		return
	}
	c.now, c.busy = max(c.now, next+syncscopeTimerSlack), 0
	// With no time-out to run into, only the watcher can tell a hang amid tickers.
	if c.jumps++; c.jumps%syncscopeManyJumps == 0 && syncscopeSched.Horizon == 0 && syncscopeSched.Patience == 0 {
		syncscopeWakeAgent()
	}
}

// syncscopeEarliestHold returns when the first hold ends, and whether a switch holds anybody.
func syncscopeEarliestHold() (deadline int64, switched bool) {
	deadline = maxWhen
	for i := range syncscopeSteps.held {
		if h := &syncscopeSteps.holds[i]; h.why != syncscopeHeldSpinning {
			deadline, switched = min(deadline, h.deadline), switched || h.why == syncscopeHeldBySwitch
		}
	}
	return deadline, switched
}

// syncscopeAwaitKernel is called before a jump, and reports whether something came
// up instead. A busy kernel may put off the delivery of a packet, and a jump that
// fired a time-out meanwhile would fail the test. The longer the jump, the likelier
// it is to be a time-out's, and the longer this waits.
func syncscopeAwaitKernel(pp *p, to int64) bool {
	c := &syncscopeClock
	if !netpollAnyWaiters() && sched.nGsyscallNoP.Load() == 0 {
		return false
	}
	syncscopeNote(syncscopeRunAwaitedIO)
	const shortest, longest, step = 100, 50_000, 200 // µs
	patience := min((to-c.now)/1e6, longest)         // a thousandth of the jump
	if patience < shortest || pp.syscalltick == c.settledAt && patience < longest {
		return false
	}
	for ; patience > 0; patience -= step {
		if usleep(step); syncscopePoll(pp) || !sched.runq.empty() {
			return true
		}
	}
	c.settledAt = pp.syscalltick
	return false
}

// syncscopeOutOfTime reports whether a program that lasts until when is hung.
func syncscopeOutOfTime(when int64) bool {
	c, s := &syncscopeClock, &syncscopeSched
	elapsed := when - syncscopeClockStart
	switch {
	case when == maxWhen:
		return true
	case !c.virtual || c.hung || syncscopeWatch.over.Load() != 0:
		return false
	case s.Patience > 0 && elapsed >= s.Patience && c.jumps+c.busy/syncscopeShare >= syncscopeManyJumps:
		return true
	}
	return s.Horizon > 0 && elapsed >= s.Horizon
}

// syncscopeHang has the agent end the program with a last census.
func syncscopeHang() {
	c, w := &syncscopeClock, &syncscopeWatch
	switch {
	case syncscopeSpinners() > 0:
		SyncscopeOutside(syncscopeOutsideSpin) // it may be getting somewhere after all
	case !syncscopeSched.Testing && (netpollAnyWaiters() || sched.nGsyscallNoP.Load() > 0):
		SyncscopeOutside(syncscopeOutsideInput)
	case !syncscopeOn() || !w.idle.Load():
		SyncscopeOutside(syncscopeOutsideUnwatched)
	default:
		c.hung = true
		syncscopeNote(syncscopeRunHung)
		head := SyncscopeHooks.Header()
		if head[syncscopeHeadCommand] = 1; timeSleepUntil() == maxWhen && !netpollAnyWaiters() {
			head[syncscopeHeadAsleep] = 1
		}
		syncscopeWakeAgent()
	}
}

// syncscopeWakeAgent does in virtual time what sysmon does in real time.
func syncscopeWakeAgent() {
	if w := &syncscopeWatch; w.idle.Load() {
		w.idle.Store(false)
		ready(w.agent, 0, false)
	}
}

// syncscopeWaitReally passes a little real time. It keeps the P, so that whoever
// comes back from outside goes through the ready queue.
func syncscopeWaitReally(timer int64) {
	c, now := &syncscopeClock, nanotime()
	syncscopePublish()
	hold, _ := syncscopeEarliestHold()
	if hold <= now {
		syncscopeRelease(0, func(h *syncscopeHold) bool { return h.deadline == hold })
		return
	}
	if c.busy != 0 {
		c.busy, c.idleNap = 0, 0
	}
	c.idleNap = min(c.idleNap+c.idleNap/4+10, 1000)
	usleep(uint32(max(min(int64(c.idleNap), (min(timer, hold)-now)/1e3), 1)))
}

// syncscopePorts has a bit for each port that the program has listened on.
var syncscopePorts [1 << 16 / 8]byte

// SyncscopeListening notes a port of the program's own. A program, unlike a test,
// that has asked for a certain port expects clients from outside.
func SyncscopeListening(port uint16, chosen bool) {
	syncscopePorts[port/8] |= 1 << (port % 8)
	if chosen && !syncscopeSched.Testing {
		SyncscopeOutside(syncscopeOutsideInput)
	}
}

// SyncscopeConnected notes a connection to a port of this machine.
func SyncscopeConnected(port uint16) {
	if syncscopePorts[port/8]&(1<<(port%8)) == 0 {
		SyncscopeOutside(syncscopeOutsideNetwork)
	}
}
