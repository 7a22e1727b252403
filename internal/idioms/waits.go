package idioms

import "github.com/syncscope/syncscope/trace"

// Functions that mark a goroutine or a timer as the toolchain's own.
const (
	// TestDeadline sets the timer of go test's time-out.
	TestDeadline = "testing.(*M).startAlarm"
	// EmptySelect is where a goroutine rests in select {}.
	EmptySelect = "runtime.block"
	// SignalLoop runs for the rest of the process once a signal has been asked for.
	SignalLoop = "os/signal.loop"
)

// A Wait says in the user's terms why a goroutine waits in the standard library.
type Wait struct {
	// For completes "a goroutine waits for".
	For string
	// Cause says what keeps it waiting, and Fix what would end that.
	Cause, Fix string
	// Keeps names the resource that the goroutine exists to look after, if any. Its
	// go statement then shows where that resource was opened.
	Keeps string
	// Pool is the same for a wait for a pooled resource and for the keepers of those.
	Pool string
}

var waits = map[string]Wait{
	"database/sql.(*DB).conn": {
		For: "a free database connection", Pool: "sql",
		Cause: "The pool is at its limit. Each Rows, Tx and Conn that is still open keeps one connection.",
		Fix:   "read the Rows to their end and close them, and end each Tx, before the next query",
	},
	"database/sql.(*Rows).awaitDone": {
		For: "sql.Rows to be closed", Keeps: "Rows", Pool: "sql",
		Cause: "The Rows were neither read to their end nor closed, so they keep their connection.", Fix: "close the Rows",
	},
	"database/sql.(*Tx).awaitDone": {
		For: "a sql.Tx to end", Keeps: "a Tx", Pool: "sql",
		Cause: "The transaction was neither committed nor rolled back, so it keeps its connection.", Fix: "commit it or roll it back on every path",
	},
	"database/sql.(*DB).connectionOpener": {
		For: "a sql.DB to be closed", Keeps: "a DB", Cause: "The DB was never closed.", Fix: "close the DB",
	},
	"net/http.(*Transport).getConn": {
		For: "a free HTTP connection", Pool: "http",
		Cause: "If the transport has a limit, each response whose body is still open keeps one connection.",
		Fix:   "close the body of every response",
	},
	"net/http.(*persistConn).readLoop": {
		For: "a response body to be closed", Keeps: "a response body", Pool: "http",
		Cause: "The body was neither read to its end nor closed, so it keeps its connection.", Fix: "close the body of every response",
	},
	"net/http.(*persistConn).roundTrip": {
		For: "an HTTP response", Cause: "The server has not answered.", Fix: "give the request a context with a deadline",
	},
	"net/http/httptest.(*Server).Close": {
		For: "the test server's handlers to return", Cause: "Close waits for every request that is under way.",
		Fix: "let the handlers return before closing the server",
	},
	"io.(*pipe).write": {
		For: "someone to read a pipe", Cause: "The pipe's reader stopped reading, and was not closed.",
		Fix: "close the PipeReader on every path, which makes Write return an error",
	},
	"io.(*pipe).read": {
		For: "someone to write to a pipe", Cause: "The pipe's writer stopped writing, and was not closed.",
		Fix: "close the PipeWriter on every path, which makes Read return",
	},
	"net.(*pipe).write": {
		For: "someone to read a net.Pipe", Cause: "The other end stopped reading, and neither end was closed.",
		Fix: "close one end of the pipe on every path, or give it a deadline",
	},
	"net.(*pipe).read": {
		For: "someone to write to a net.Pipe", Cause: "The other end stopped writing, and neither end was closed.",
		Fix: "close one end of the pipe on every path, or give it a deadline",
	},
	"os.(*Process).Wait": {
		For: "a child process to exit", Cause: "The child may be waiting for its input to be closed or its output to be read.",
		Fix: "close its input, read its output, or start it with exec.CommandContext",
	},
	"os/exec.(*Cmd).awaitGoroutines": {
		For: "a child process's output to end", Cause: "The child has exited, but something that it started still has its output open.",
		Fix: "set Cmd.WaitDelay",
	},
}

// WaitOf returns what is known of the wait at s, going by the standard library's
// frames inside the user's innermost.
func WaitOf(s *trace.Stack) (Wait, bool) {
	for ; s != nil && s.Origin != trace.OriginUser; s = s.Caller {
		if w, ok := waits[s.Function]; ok {
			return w, true
		}
	}
	return Wait{}, false
}
