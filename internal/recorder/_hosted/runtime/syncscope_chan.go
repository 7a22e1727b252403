package runtime

import "unsafe"

// Events on a channel are recorded under its lock, so their order is exact. The
// goroutine that completes an exchange records both halves.

func syncscopeChanID(c *hchan) uint32 {
	if c == nil {
		return 0
	}
	return SyncscopeHooks.Identify(uintptr(unsafe.Pointer(c)), syncscopeKindChan, int64(c.dataqsiz))
}

func syncscopeMade(c *hchan) {
	if syncscopeRecords(getg()) {
		syncscopeChanID(c)
	}
}

func syncscopeChanEvent(gp *g, op byte, c *hchan, stack, flags uint32) {
	if syncscopeIsTimer(c) {
		if op == syncscopeOpSend || op == syncscopeOpTryFail {
			return // the timer's own doing
		}
		flags |= syncscopeFlagTimer
	}
	SyncscopeHooks.Emit(op, gp.goid, syncscopeChanID(c), stack, flags, 0, "")
}

// syncscopeDid records an operation of the caller's that did not block.
func syncscopeDid(op byte, c *hchan, flags uint32) {
	if gp := getg(); syncscopeRecords(gp) && c != nil {
		syncscopeChanEvent(gp, op, c, syncscopeStack(), flags)
	}
}

// syncscopeRecvPoint is reached before a receive. The probe lets one through that
// only looks, since that is how a waiter tests a context.
func syncscopeRecvPoint(c *hchan, block bool) {
	if SyncscopeHooks.Steering && getg().syncscope.Probed && (c == nil && !block || c != nil && empty(c) && (!block || c.closed != 0)) {
		return
	}
	syncscopePoint(syncscopeOpRecv)
}

// syncscopeManner returns the flags of an operation that may or may not block.
func syncscopeManner(block bool, flags uint32) uint32 {
	if !block {
		flags |= syncscopeFlagTry
	}
	return flags
}

// syncscopeWoke records the operation of a goroutine that the caller unblocks.
func syncscopeWoke(gp *g, op byte, c *hchan, flags uint32) {
	if syncscopeRecords(gp) {
		syncscopeChanEvent(gp, op, c, gp.syncscope.stack, gp.syncscope.flags|flags)
	}
}

// syncscopeHandTo records a send to a waiting receiver.
func syncscopeHandTo(c *hchan, receiver *sudog, flags uint32) {
	syncscopeDid(syncscopeOpSend, c, flags)
	syncscopeWoke(receiver.g, syncscopeOpRecv, c, 0)
}

// syncscopeTakeFrom records a receive that lets a waiting sender go on.
func syncscopeTakeFrom(c *hchan, sender *sudog, flags uint32) {
	if c.dataqsiz == 0 {
		syncscopeWoke(sender.g, syncscopeOpSend, c, 0)
	}
	syncscopeDid(syncscopeOpRecv, c, flags)
	if c.dataqsiz != 0 {
		syncscopeWoke(sender.g, syncscopeOpSend, c, 0) // into the room just made
	}
}

// syncscopeClosedOn records what closing c does to a goroutine that waits on it.
func syncscopeClosedOn(c *hchan, gp *g, sending bool) {
	op := byte(syncscopeOpRecv)
	if sending {
		op = syncscopeOpCancel
	}
	syncscopeWoke(gp, op, c, syncscopeFlagClosed)
}

// syncscopeSelectFlags returns the flags of a select that did not block. Its cases
// are not recorded, so a flag says that it would not have waited for ever.
func syncscopeSelectFlags(cases []scase) uint32 {
	for i := range cases {
		if syncscopeIsTimer(cases[i].c) {
			return syncscopeFlagSelect | syncscopeFlagCancellable
		}
	}
	return syncscopeFlagSelect
}

func syncscopeBlock(c *hchan, flags uint32) {
	gp := getg()
	gp.syncscope.Waits++
	if syncscopeRecords(gp) {
		gp.syncscope.stack, gp.syncscope.flags = syncscopeStack(), 0
		syncscopeChanEvent(gp, syncscopeOpRequest, c, gp.syncscope.stack, flags)
	}
}

func syncscopeBlockSelect(cases []scase, order []uint16, sends int) {
	gp := getg()
	gp.syncscope.Waits++
	if !syncscopeRecords(gp) {
		return
	}
	gp.syncscope.stack, gp.syncscope.flags = syncscopeStack(), syncscopeFlagSelect
	SyncscopeHooks.Emit(syncscopeOpRequest, gp.goid, 0, gp.syncscope.stack, syncscopeFlagSelect, int64(len(order)), "")
	for _, i := range order {
		var flags uint32
		if int(i) < sends {
			flags = syncscopeFlagSend
		}
		syncscopeChanEvent(gp, syncscopeOpCase, cases[i].c, 0, flags)
	}
}

// syncscopeDropped records the sends of a select that took its default.
func syncscopeDropped(sends []scase) {
	for i := range sends {
		syncscopeDid(syncscopeOpTryFail, sends[i].c, syncscopeFlagSend|syncscopeFlagTry|syncscopeFlagSelect)
	}
}

func syncscopeMisuse(c *hchan, rule string) {
	if gp := getg(); syncscopeRecords(gp) {
		SyncscopeHooks.Emit(syncscopeOpMisuse, gp.goid, syncscopeChanID(c), syncscopeStack(), 0, 0, rule)
	}
}

// syncscopeOrder moves the case that steering prefers to the front of the order
// in which a select tries them.
func syncscopeOrder(order []uint16) {
	t := &getg().syncscope.task
	if t.prefer == 0 {
		return
	}
	preferred := int(t.prefer) - 1
	t.prefer = 0
	for i := range order {
		if int(order[i]) == preferred {
			order[0], order[i] = order[i], order[0]
		}
	}
}
