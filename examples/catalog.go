package main

import (
	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/examples/adder"
	"github.com/syncscope/syncscope/examples/barber"
	"github.com/syncscope/syncscope/examples/belowzero"
	"github.com/syncscope/syncscope/examples/criticalsection"
	"github.com/syncscope/syncscope/examples/disk"
	"github.com/syncscope/syncscope/examples/mergesort"
	"github.com/syncscope/syncscope/examples/missednotify"
	"github.com/syncscope/syncscope/examples/nestedmonitor"
	"github.com/syncscope/syncscope/examples/philosophers"
	"github.com/syncscope/syncscope/examples/producers"
	"github.com/syncscope/syncscope/examples/readers"
	"github.com/syncscope/syncscope/examples/semmonitor"
	"github.com/syncscope/syncscope/examples/setreset"
	"github.com/syncscope/syncscope/examples/sharedqueue"
	"github.com/syncscope/syncscope/examples/shortestjob"
	"github.com/syncscope/syncscope/examples/smokers"
)

// An example is one version of a problem.
type example struct {
	name string
	run  func()
	// finding is what a broken version draws.
	finding detect.Kind
	summary string
}

const sound detect.Kind = ""

var catalog = []example{
	{"criticalsection/weak", criticalsection.Weak, detect.Starvation, "a goroutine that leaves comes straight back"},
	{"criticalsection/busy-wait", criticalsection.BusyWait, detect.Starvation, "waiters poll, with no queue"},
	{"criticalsection/strong", criticalsection.Strong, sound, "the permit goes to the oldest waiter"},

	{"philosophers/left-first", philosophers.LeftFirst, detect.LockOrder, "all take the left fork first, in a run that passes"},
	{"philosophers/room", philosophers.Room, sound, "only four may sit down"},
	{"philosophers/one-reversed", philosophers.OneReversed, sound, "one takes the right fork first"},
	{"philosophers/coin-flip", philosophers.CoinFlip, sound, "a random first fork, put back if the second is taken"},

	{"producers/mutex-first", producers.MutexFirst, detect.Deadlock, "waits for room with the mutex held"},
	{"producers/one-condition", producers.OneCondition, detect.LostNotification, "both roles share a condition, with Signal"},
	{"producers/if-around-wait", producers.IfAroundWait, detect.Barging, "a second consumer takes what the first was woken for"},
	{"producers/split-semaphores", producers.SplitSemaphores, sound, "waits for room, then takes the mutex"},
	{"producers/two-conditions", producers.TwoConditions, sound, "a condition for each role"},
	{"producers/hoare-monitor", producers.HoareMonitor, sound, "the signal hands the monitor over, so if is enough"},

	{"readers/readers-first", readers.WriterStarves, detect.Starvation, "overlapping readers keep the writer out"},
	{"readers/wakes-one", readers.WakesOne, detect.LostNotification, "a writer's release wakes one reader of two"},
	{"readers/one-lock", readers.OneLock, sound, "one fair lock for all"},
	{"readers/fair-policy", readers.FairPolicy, sound, "readers queue behind an earlier writer"},
	{"readers/cascade", readers.Cascade, sound, "a Hoare monitor in which each reader wakes the next"},

	{"missednotify/no-flag", missednotify.NoFlag, detect.LostNotification, "the notification comes before the sleep"},
	{"missednotify/flag", missednotify.Flag, sound, "the node remembers it"},

	{"nestedmonitor/lockout", nestedmonitor.Lockout, detect.Deadlock, "waits on the inner monitor, holding the outer"},
	{"nestedmonitor/wait-outside", nestedmonitor.WaitOutside, sound, "waits before taking the outer lock"},

	{"setreset/monitor-style", setreset.MonitorStyle, detect.LostNotification, "woken waiters find the event reset"},
	{"setreset/kernel-style", setreset.KernelStyle, sound, "Set itself completes the waits"},

	{"belowzero/decrement-then-wait", belowzero.DecrementThenWait, detect.LostNotification, "two waiters, one release, and nobody moves"},
	{"belowzero/check-and-queue", belowzero.CheckAndQueue, sound, "one test, and a queue"},

	{"sharedqueue/one-queue", sharedqueue.OneQueue, detect.LostNotification, "a release wakes the other semaphore's waiter"},
	{"sharedqueue/queue-each", sharedqueue.QueueEach, sound, "a queue for each semaphore"},

	{"smokers/in-turn", smokers.InTurn, detect.Leak, "two smokers take one ingredient each"},
	{"smokers/helpers", smokers.Helpers, sound, "helpers pair the ingredients"},

	{"shortestjob/by-length", shortestjob.ByLength, detect.Starvation, "short jobs keep passing a long one"},
	{"shortestjob/ageing", shortestjob.Ageing, sound, "ranks age"},

	{"disk/shortest-seek", disk.ShortestSeek, detect.Starvation, "the head stays where the work is"},
	{"disk/circular-scan", disk.CircularScan, sound, "sweeps, with two ranked conditions"},

	{"adder/one-shot", adder.OneShot, detect.Barging, "a third operand joins the sum"},
	{"adder/reusable", adder.Reusable, sound, "each pair has its own record"},

	{"barber/four-conditions", barber.FourConditions, sound, "a monitor with a condition for each step"},

	{"mergesort/event-semaphores", mergesort.EventSemaphores, sound, "the merge waits for both halves"},

	{"semmonitor/signal-and-continue", semmonitor.SignalAndContinue, sound, "a monitor from semaphores; the signaller goes on"},
	{"semmonitor/signal-and-wait", semmonitor.SignalAndWait, sound, "a monitor from semaphores; the waiter goes on"},
}
