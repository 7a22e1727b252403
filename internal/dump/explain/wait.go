package explain

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// A kind is what a goroutine is doing.
type kind uint8

const (
	running  kind = iota // or ready to
	writing              // the dump
	internal             // the runtime's, or waiting for package testing
	sleeping
	external // I/O, a system call, or a wait that syncscope does not know

	locking     // for a Mutex, a Once, or the other writers of an RWMutex
	readLocking // for a writer, active or pending
	draining    // a pending writer, for the readers
	borrowing   // for a connection of database/sql

	condWaiting
	groupWaiting
	sending
	receiving
	selecting
	onChannel // one of the last three, or running: a profile with debug=1 does not say
	never     // a nil channel, or an empty select
)

// blocked reports whether only another goroutine can end the wait.
func (k kind) blocked() bool { return k >= locking }

// kinds has the words for each kind. state stands in for the runtime's where a
// profile has none, and runtimeCall for the frame that a traceback hides.
var kinds = [...]struct {
	role, noun, state, runtimeCall string
	action                         finding.Action
	verb                           program.Verb
}{
	running:      {role: "is running", state: "running"},
	writing:      {role: "is writing the dump", state: "running"},
	internal:     {role: "waits", state: "waiting"},
	sleeping:     {role: "sleeps", state: "sleep", action: finding.ActionSleep},
	external:     {role: "waits", state: "IO wait or syscall"},
	locking:      {"wants", "lock", "sync.Mutex.Lock", "", finding.ActionAcquire, program.Lock},
	readLocking:  {"wants to read-lock", "RWMutex", "sync.RWMutex.RLock", "", finding.ActionAcquire, program.Lock},
	draining:     {"wants", "RWMutex", "sync.RWMutex.Lock", "", finding.ActionAcquire, program.Lock},
	borrowing:    {"waits on", "pool of database connections", "select", "", finding.ActionAcquire, 0},
	condWaiting:  {"waits on", "condition", "sync.Cond.Wait", "", finding.ActionWait, program.CondWait},
	groupWaiting: {"waits on", "WaitGroup", "sync.WaitGroup.Wait", "", finding.ActionWait, program.GroupWait},
	sending:      {"sends on", "channel", "chan send", "runtime.chansend1", finding.ActionSend, program.Send},
	receiving:    {"receives from", "channel", "chan receive", "runtime.chanrecv1", finding.ActionReceive, program.Receive},
	selecting:    {"selects on", "channel", "select", "runtime.selectgo", finding.ActionSelect, program.Select},
	onChannel:    {"is running, or waits on", "channel", "channel or running", "", "", 0},
	never:        {role: "waits on", noun: "nil channel", state: "nil chan"},
}

// A wait is what a stack alone says about its goroutine.
type wait struct {
	kind kind
	// operator is the index of the frame that asked for the wait, or the number of frames.
	operator int
	// op is the operation of package sync that it is in, whether or not it is parked there.
	op idioms.Op
}

func readWait(state string, frames []trace.Frame) wait {
	w := wait{operator: slices.IndexFunc(frames, func(f trace.Frame) bool { return f.Origin != trace.OriginPlumbing })}
	if w.operator < 0 {
		w.operator = len(frames)
	}
	inner := frames[:w.operator]
	for _, f := range inner {
		switch op := idioms.OfFunction(f.Function); op {
		case idioms.Lock, idioms.RLock, idioms.CondWait, idioms.GroupWait, idioms.Sleep:
			w.op = op
		case idioms.OnceDo:
			if w.op == idioms.Lock {
				w.op = op
			}
		}
	}
	if state == "" {
		state = stateInProfile(frames, w)
	}
	w.kind = kindOf(state, w.op, inner)
	switch {
	case w.operator == len(frames) && len(frames) > 0:
		w.kind = internal
	case len(frames) == 0 && w.kind != running:
		w.kind = external // the dump is cut after its heading
	case len(frames) == 0:
	case w.kind == running && isWriting(frames):
		w.kind = writing
	case w.kind != running && idioms.RoleOf(frames[w.operator]) == idioms.Testing:
		w.kind = internal
	case idioms.OfFunction(frames[w.operator].Function) == idioms.AwaitConnection && (w.kind == selecting || w.kind == onChannel):
		w.kind = borrowing
	}
	return w
}

func kindOf(state string, op idioms.Op, inner []trace.Frame) kind {
	starts := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(state, prefix) })
	}
	onChannels := starts("chan", "select")
	switch {
	case starts("sleep"):
		return sleeping
	case starts("IO wait", "syscall", "coroutine", "synctest"):
		return external
	case !onChannels && !starts("sync.", "semacquire"):
		return running
	case strings.Contains(state, "(nil chan)"), strings.Contains(state, "(no cases)"):
		return never
	case op == idioms.RLock:
		return readLocking
	case op == idioms.Lock && calls(inner, "sync.(*RWMutex).Lock") && !calls(inner, "sync.(*Mutex).Lock"):
		return draining
	case op == idioms.Lock, op == idioms.OnceDo, op == idioms.CondWait && calls(inner, "sync.(*Mutex).Lock"):
		return locking
	case op == idioms.CondWait && calls(inner, "sync.(*RWMutex).RLock"):
		return readLocking
	case op == idioms.CondWait && calls(inner, "sync.(*RWMutex).Lock"):
		return draining
	case op == idioms.CondWait:
		return condWaiting
	case op == idioms.GroupWait:
		return groupWaiting
	case starts("chan send"):
		return sending
	case starts("chan receive"):
		return receiving
	case starts("select"):
		return selecting
	case onChannels:
		return onChannel
	case len(inner) > 0 && strings.HasPrefix(inner[0].Function, "runtime.") && !calls(inner, "runtime.semacquire1"):
		return running // held up by the collector
	}
	return external
}

func calls(frames []trace.Frame, function string) bool {
	return slices.ContainsFunc(frames, func(f trace.Frame) bool { return f.Function == function })
}

func isWriting(frames []trace.Frame) bool {
	return slices.ContainsFunc(frames, func(f trace.Frame) bool {
		return strings.HasPrefix(f.Function, "runtime/pprof.") || strings.HasPrefix(f.Function, "testing.(*M).startAlarm")
	})
}

// parkedIn gives the state of a goroutine that is parked in a function whose name has the part.
var parkedIn = []struct{ part, state string }{
	{"runtime.chansend", "chan send"}, {"runtime.chanrecv", "chan receive"}, {"runtime.selectgo", "select"},
	{"runtime.block", "select (no cases)"}, {".runtime_Semacquire", "semacquire"}, {".runtime_notifyListWait", "semacquire"},
	{"time.Sleep", "sleep"}, {".runtime_pollWait", "IO wait"}, {"syscall.", "syscall"}, {"runtime.cgocall", "syscall"},
	{"os/signal.signal_recv", "syscall"}, {"runtime.coroswitch", "coroutine"}, {"synctest.", "synctest"},
}

func parkedState(function string) string {
	for _, p := range parkedIn {
		if strings.Contains(function, p.part) {
			return p.state
		}
	}
	return ""
}

// stateInProfile works out the state that a profile leaves out.
func stateInProfile(frames []trace.Frame, w wait) string {
	for _, f := range frames[:min(w.operator+1, len(frames))] {
		if state := parkedState(f.Function); state != "" && f.Origin != trace.OriginUser {
			return state
		}
	}
	// With debug=1 the runtime's innermost frames are hidden.
	if len(frames) > 0 && w.operator == 0 && !isWriting(frames) {
		return "chan"
	}
	return "running"
}

// semaphoreOffsets has where in its lock the semaphore of each kind of wait is.
// The layout has not changed since Go 1.0.
var semaphoreOffsets = map[kind]uint64{locking: 4, draining: 8, readLocking: 12}

// onceMutexOffset is where in a Once its Mutex is. A Once is known by that address.
const onceMutexOffset = 4

// addressIn returns the address of what g waits on, or 0 if no argument gives it.
func (s *shape) addressIn(g *traceback.Goroutine) uint64 {
	offset, isLock := semaphoreOffsets[s.kind]
	if s.kind == running && s.op != idioms.Unknown {
		offset, isLock = semaphoreOffsets[locking], s.op == idioms.Lock
	}
	for i, f := range s.frames[:s.operator] {
		address, ok := s.arg(g, i, 0)
		name := strings.TrimPrefix(f.Function, "internal/")
		switch {
		case !ok:
		case isLock && s.kind != running && (name == "runtime.semacquire1" || strings.HasPrefix(name, "sync.runtime_Semacquire")):
			return address - offset
		case isLock && name == "sync.(*Once).doSlow":
			return address + onceMutexOffset
		case isLock && (strings.HasPrefix(name, "sync.(*Mutex).") || strings.HasPrefix(name, "sync.(*RWMutex).")):
			return address
		case s.kind == groupWaiting && name == "sync.(*WaitGroup).Wait", s.kind == condWaiting && name == "sync.runtime_notifyListWait":
			return address
		case name == "runtime.chansend", name == "runtime.chanrecv":
			return address
		}
	}
	return 0
}
