package wire

// The numbers in this file are stored in traces and never change. Package
// trace gives each its type and its meaning.

// Operations.
const (
	OpNew = 1 + iota
	OpFree
	OpRequest
	OpAcquire
	OpRelease
	OpTryFail
	OpCancel
	OpPass
	OpWait
	OpNotify
	OpWake
	OpAdd
	OpSend
	OpRecv
	OpClose
	OpCase
	OpGo
	OpStart
	OpEnd
	OpSleep
	OpArm
	OpTestStart
	OpTestEnd
	OpMisuse
	OpCensus
	OpStatus
	OpProbe
	OpSteer
	OpExit
	OpCount
)

// Flags of an event. The frequent ones fit in one byte of a varint.
const (
	FlagRead = 1 << iota
	FlagSend
	FlagTry
	FlagSelect
	FlagClosed
	FlagTimer
	FlagAll
	FlagCancellable
	FlagAsync
	FlagFailed
	FlagFinal
	FlagHung
	FlagFake
	FlagMain
)

// Kinds of object.
const (
	KindUnknown = iota
	KindMutex
	KindRWMutex
	KindOnce
	KindCond
	KindWaitGroup
	KindChan
	KindTimer
	KindSemaphore
	KindEvent
	KindQueue
	KindCustom
	KindCount
)

// Queue orders.
const (
	OrderNone = iota
	OrderFIFO
	OrderLIFO
	OrderRank
	OrderCount
)

// Traits of an object.
const (
	TraitOwned = 1 << iota
	TraitHandoff
	TraitReadersFirst
)

// States of a goroutine in a census.
const (
	StateRunning = 1 + iota
	StateSleeping
	StateExternal
	StateTimed
	StateBlocked
	StateForever
	StateHeld
	StateCount
)

// Rules that a misuse event names in its text.
const (
	RuleUnlocked        = "unlock of an unlocked lock"
	RuleNegativeCounter = "negative WaitGroup counter"
	RuleAddDuringWait   = "WaitGroup.Add called concurrently with Wait"
	RuleReused          = "WaitGroup reused before Wait has returned"
	RuleCopied          = "copied after first use"
	RuleSendOnClosed    = "send on a closed channel"
	RuleCloseOfClosed   = "close of a closed channel"
)
