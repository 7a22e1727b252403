// Package gcpace paces the collector for analysing traces. Most analyses keep a
// few megabytes alive, and by default would spend much of their time collecting them.
package gcpace

import (
	"os"
	"runtime"
)

// headroom is how much more than usual the heap may grow between collections.
const headroom = 40 << 20

// Set paces the collector, unless the user has, until the function that it returns is called.
func Set() (restore func()) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	// The collector has no setting for a least heap. Memory that is never touched counts
	// as alive, and takes none of the machine's.
	ballast := make([]byte, headroom)
	return func() { runtime.KeepAlive(ballast) }
}
