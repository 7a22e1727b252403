// Package idioms is the one table of what syncscope knows about the standard
// library, and about the packages that stand in for package sync.
//
// An entry is keyed by import path, receiver type and function, so it is found
// both from a type-checked call ([Of]) and from a frame of a trace or a dump
// ([OfFunction]). The program's own functions are never in the table: what they
// do is learnt by reading them.
package idioms

import (
	"go/types"
	"strings"

	"github.com/syncscope/syncscope/internal/wire"
)

// An Op is what a known function does to its operand. The operand is its
// receiver or, if it has none, its first argument.
type Op uint8

// The operations. The zero Op is a function that the table does not have.
const (
	Unknown Op = iota

	Lock
	RLock
	TryLock
	TryRLock
	Unlock
	RUnlock
	AsLocker // returns another handle on the same lock

	NewCond // returns a condition whose lock is the operand
	CondWait
	Signal
	Broadcast

	GroupAdd
	GroupDone
	GroupWait
	GroupGo
	OnceDo

	Sleep
	Yield
	Clock     // reads the time
	After     // returns a channel that a timer sends on
	NewTimer  // returns a Timer or a Ticker
	AfterFunc // runs a function later, on a goroutine of its own

	ContextDone
	ContextErr
	Cancel // a call of a context.CancelFunc

	AtomicLoad
	AtomicStore // of its last argument
	AtomicAdd   // of its last argument
	AtomicSwap  // reads, and may write

	Len    // measures a container
	Cap    // gives a container's fixed bound
	Grow   // adds to a container
	Shrink // takes from a container
	Clear  // empties a container

	Make
	Send
	Receive
	Select
	Close

	Borrow          // takes a connection from a pool, until its result is closed
	GiveBack        // returns that connection
	AwaitConnection // waits for one, inside the pool

	Exit    // never returns
	Recover // stops a panic
)

// Acquires reports whether op takes a lock, or tries to.
func (op Op) Acquires() bool { return Lock <= op && op <= TryRLock }

// Releases reports whether op gives a lock up.
func (op Op) Releases() bool { return op == Unlock || op == RUnlock }

// Notifies reports whether op wakes the waiters of a condition.
func (op Op) Notifies() bool { return op == Signal || op == Broadcast }

// methods maps the names of methods, or of functions, to what they do.
type methods map[string]Op

var (
	lock = methods{
		"Lock": Lock, "RLock": RLock, "TryLock": TryLock, "TryRLock": TryRLock, "Unlock": Unlock, "RUnlock": RUnlock,
		"LockContext": TryLock, "RLockContext": TryRLock, "RLocker": AsLocker, "NewCondition": NewCond,
	}
	cond = methods{
		"Wait": CondWait, "WaitContext": CondWait, "WaitRank": CondWait, "WaitRankContext": CondWait,
		"Signal": Signal, "Broadcast": Broadcast, "Waiting": Len,
	}
	atomic = methods{"Load": AtomicLoad, "Store": AtomicStore, "Add": AtomicAdd, "Swap": AtomicSwap, "CompareAndSwap": AtomicSwap, "And": AtomicSwap, "Or": AtomicSwap}
	fatal  = methods{"Fatal": Exit, "Fatalf": Exit, "Fatalln": Exit, "Panic": Exit, "Panicf": Exit, "Panicln": Exit}
	test   = methods{"Fatal": Exit, "Fatalf": Exit, "FailNow": Exit, "Skip": Exit, "Skipf": Exit, "SkipNow": Exit}
	buffer = methods{
		"Len": Len, "Write": Grow, "WriteByte": Grow, "WriteRune": Grow, "WriteString": Grow, "ReadFrom": Grow,
		"Read": Shrink, "ReadByte": Shrink, "ReadBytes": Shrink, "ReadRune": Shrink, "ReadString": Shrink,
		"Next": Shrink, "WriteTo": Shrink, "Truncate": Shrink, "Reset": Clear,
	}
)

// table is keyed by "path" for functions and by "path.Type" for methods. The
// path of the built-in functions is empty.
var table = map[string]methods{
	"": {"len": Len, "cap": Cap, "append": Grow, "delete": Shrink, "clear": Clear, "make": Make, "close": Close, "panic": Exit, "recover": Recover},

	"sync":               {"NewCond": NewCond},
	"sync.Locker":        lock,
	"sync.Mutex":         lock,
	"sync.RWMutex":       lock,
	"sync.FairLock":      lock,
	"sync.Monitor":       lock,
	"sync.ReentrantLock": lock,
	"sync.RWLock":        lock,
	"sync.Semaphore":     {"Locker": AsLocker},
	"sync.Cond":          cond,
	"sync.Condition":     cond,
	"sync.FairCondition": cond,
	"sync.WaitGroup":     {"Add": GroupAdd, "Done": GroupDone, "Wait": GroupWait, "Go": GroupGo},
	"sync.Once":          {"Do": OnceDo},
	"sync.Map":           {"Load": AtomicLoad, "Store": Grow, "LoadOrStore": Grow, "Delete": Shrink, "LoadAndDelete": Shrink, "Clear": Clear},
	"sync/atomic":        atomic,

	"time":                    {"Sleep": Sleep, "Now": Clock, "Since": Clock, "Until": Clock, "After": After, "Tick": After, "NewTimer": NewTimer, "NewTicker": NewTimer, "AfterFunc": AfterFunc},
	"context":                 {"Cause": ContextErr, "AfterFunc": AfterFunc},
	"context.Context":         {"Done": ContextDone, "Err": ContextErr},
	"context.cancelCtx":       {"Done": ContextDone, "Err": ContextErr},
	"context.CancelFunc":      {"": Cancel},
	"context.CancelCauseFunc": {"": Cancel},

	"database/sql.DB":   {"Query": Borrow, "QueryContext": Borrow, "Begin": Borrow, "BeginTx": Borrow, "Conn": Borrow, "conn": AwaitConnection},
	"database/sql.Rows": {"Close": GiveBack},
	"database/sql.Conn": {"Close": GiveBack},
	"database/sql.Tx":   {"Commit": GiveBack, "Rollback": GiveBack},

	"bytes.Buffer":    buffer,
	"strings.Builder": buffer,
	"container/heap":  {"Push": Grow, "Pop": Shrink, "Remove": Shrink},
	"container/list.List": {
		"Len": Len, "Front": Len, "Back": Len, "Remove": Shrink, "Init": Clear,
		"PushBack": Grow, "PushFront": Grow, "InsertAfter": Grow, "InsertBefore": Grow, "PushBackList": Grow, "PushFrontList": Grow,
	},
	"slices": {"Insert": Grow, "Delete": Shrink, "DeleteFunc": Shrink},
	"maps":   {"Copy": Grow, "Insert": Grow, "DeleteFunc": Shrink},

	"runtime":        {"Gosched": Yield, "Goexit": Exit},
	"os":             {"Exit": Exit},
	"log":            fatal,
	"log.Logger":     fatal,
	"testing.common": test,
	"testing.TB":     test,
}

// IsSync reports whether an import path is package sync, or a package that
// offers its types under the same names.
func IsSync(path string) bool {
	return path == "sync" || path == wire.Module+"synch" || path == wire.Module+"synch/deadlock" || path == "github.com/sasha-s/go-deadlock"
}

func lookup(path, receiver, name string) Op {
	switch {
	case IsSync(path):
		path = "sync"
	case path == "sync/atomic":
		// Its types share their methods, and its functions are those with a type's name added.
		for method, op := range atomic {
			if strings.HasPrefix(name, method) {
				return op
			}
		}
	}
	if receiver != "" {
		path += "." + receiver
	}
	return table[path][name]
}

// Of returns what a call of callee does. callee is a function, a method, a
// built-in, or a variable that holds a function.
func Of(callee types.Object) Op {
	switch callee := callee.(type) {
	case *types.Builtin:
		return lookup("", "", callee.Name())
	case *types.Var:
		path, name := TypeName(callee.Type())
		return lookup(path, name, "")
	case *types.Func:
		if callee.Pkg() == nil {
			return Unknown
		}
		receiver := callee.Signature().Recv()
		if receiver == nil {
			return lookup(callee.Pkg().Path(), "", callee.Name())
		}
		if isLocker(receiver.Type()) {
			return lock[callee.Name()]
		}
		path, name := TypeName(receiver.Type())
		if name != "" {
			return lookup(path, name, callee.Name())
		}
	}
	return Unknown
}

// isLocker reports whether t is an interface that includes sync.Locker.
func isLocker(t types.Type) bool {
	iface, ok := t.Underlying().(*types.Interface)
	if !ok {
		return false
	}
	found := 0
	for m := range iface.Methods() {
		if op, s := lock[m.Name()], m.Signature(); (op == Lock || op == Unlock) && s.Params().Len()+s.Results().Len() == 0 {
			found++
		}
	}
	return found == 2
}

// TypeName returns the import path and the name of t, or of what it points to.
// Both are empty if it has no name.
func TypeName(t types.Type) (path, name string) {
	if pointer, ok := types.Unalias(t).(*types.Pointer); ok {
		t = pointer.Elem()
	}
	if named, ok := types.Unalias(t).(*types.Named); ok && named.Obj().Pkg() != nil {
		return named.Obj().Pkg().Path(), named.Obj().Name()
	}
	return "", ""
}

// IsTimer reports whether t is a time.Timer or a time.Ticker, or points to one.
func IsTimer(t types.Type) bool {
	path, name := TypeName(t)
	return path == "time" && (name == "Timer" || name == "Ticker")
}
