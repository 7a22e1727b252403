package finding

import (
	"time"

	"github.com/syncscope/syncscope/trace"
)

// A Switch is a place where a schedule departs from the plain order, in which a
// goroutine runs until it blocks.
type Switch struct {
	Goroutine trace.GoID `json:"goroutine"`
	// Action says in words what the goroutine does: "gives way", "starts late" and so on.
	Action string `json:"action"`
	// Function, File and Line are its innermost frame outside the standard library,
	// or that of its go statement.
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	// Event and Time place the switch in the trace.
	Event int64         `json:"event"`
	Time  time.Duration `json:"time_ns"`
}
