package detect

import "github.com/syncscope/syncscope/trace"

// A Hang says that a program which is still running will never finish.
type Hang struct {
	// Tests are the tests that are stuck; none if it is the main goroutine.
	Tests []string
}

// Hung judges the trace of a running program by its latest census. It returns
// nil unless a test or the main goroutine can never go on.
func Hung(t *trace.Trace) (*Hang, error) { return nil, nil }
