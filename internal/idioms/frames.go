package idioms

import (
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// OfFunction returns what a function does, given its name as a stack has it:
// "sync.(*Mutex).Lock".
func OfFunction(function string) Op {
	path, parts := Split(function)
	switch len(parts) {
	case 1:
		return lookup(path, "", parts[0])
	case 2:
		return lookup(path, parts[0], parts[1])
	}
	return Unknown
}

// channelOps are the runtime's functions that the compiler calls for channels.
var channelOps = map[string]Op{
	"runtime.makechan": Make, "runtime.makechan64": Make, "runtime.closechan": Close,
	"runtime.chansend1": Send, "runtime.chansend": Send, "runtime.selectnbsend": Send,
	"runtime.chanrecv1": Receive, "runtime.chanrecv2": Receive, "runtime.chanrecv": Receive, "runtime.selectnbrecv": Receive,
	"runtime.selectgo": Select, "runtime.block": Select,
}

// ChannelOp returns the channel operation that a function of the runtime carries out.
func ChannelOp(function string) Op { return channelOps[function] }

// Split takes a function's name, as a stack has it, apart. For
// "example.com/bank.(*Queue[...]).Put.func1" it returns "example.com/bank" and
// "Queue", "Put", "func1".
func Split(function string) (path string, parts []string) {
	// Type arguments may hold dots and slashes of their own.
	var plain strings.Builder
	depth := 0
	for _, c := range function {
		switch {
		case c == '[':
			depth++
		case c == ']':
			depth--
		case depth == 0 && c != '(' && c != '*' && c != ')':
			plain.WriteRune(c)
		}
	}
	function = plain.String()
	slash := strings.LastIndexByte(function, '/') + 1
	last, rest, _ := strings.Cut(function[slash:], ".")
	// The compiler adds "-fm" for a method value, and "-range1" for a loop's body.
	for part := range strings.SplitSeq(rest, ".") {
		part, _, _ = strings.Cut(part, "-")
		parts = append(parts, part)
	}
	return function[:slash] + last, parts
}

// A Role is what a part of the standard library means for the goroutines that
// run in it.
type Role uint8

// The roles. The zero Role is code with no special meaning.
const (
	NoRole Role = iota
	// Testing runs tests. Its waits are those of go test, not of the program.
	Testing
	// Network speaks to a peer, who may be waiting for the reply. That orders
	// goroutines in a way that no trace shows.
	Network
	// Pool lends out a bounded resource under a mutex of its own, and makes
	// callers wait only when it has run dry.
	Pool
	// Context implements contexts.
	Context
	// Timers implements timers and tickers.
	Timers
)

// roles covers each package and those below it.
var roles = map[string]Role{
	"testing": Testing, "internal/synctest": Testing, "internal/fuzz": Testing,
	"net":          Network,
	"database/sql": Pool,
	"context":      Context,
	"time":         Timers,
}

// RoleOf returns the role of the code in a frame.
func RoleOf(frame trace.Frame) Role {
	if frame.Origin != trace.OriginStd {
		return NoRole
	}
	// This is called for events, so it does not allocate as Split does.
	path, _, _ := strings.Cut(frame.Function, ".")
	for {
		slash := strings.LastIndexByte(path, '/')
		if role := roles[path]; role != NoRole || slash < 0 {
			return role
		}
		path = path[:slash]
	}
}

// OnStack reports whether some frame of s has the role.
func (r Role) OnStack(s *trace.Stack) bool {
	for ; s != nil; s = s.Caller {
		if RoleOf(s.Frame) == r {
			return true
		}
	}
	return false
}

// Listens reports whether a go statement is that of a server's accept loop.
func Listens(goStatement *trace.Stack) bool {
	for goStatement != nil && goStatement.Origin == trace.OriginPlumbing {
		goStatement = goStatement.Caller
	}
	return goStatement != nil && (goStatement.Function == "net/http.(*Server).Serve" || goStatement.Function == "net/rpc.(*Server).Accept")
}
