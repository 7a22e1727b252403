// Package gcpace paces the collector for analysing traces. Most analyses keep a
// few megabytes alive, and by default would spend much of their time collecting
// them; a few keep hundreds, and by default would use twice that.
package gcpace

import (
	"os"
	"runtime/debug"
)

const (
	percent   = 800
	softLimit = 450 << 20
)

// Set paces the collector, unless the user has, until the function that it returns is called.
func Set() (restore func()) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	oldPercent, oldLimit := debug.SetGCPercent(percent), debug.SetMemoryLimit(softLimit)
	return func() {
		debug.SetGCPercent(oldPercent)
		debug.SetMemoryLimit(oldLimit)
	}
}
