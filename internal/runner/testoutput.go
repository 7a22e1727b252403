package runner

import (
	"io"
	"slices"
	"strings"
	"time"
)

// A testOutput passes a test binary's output on to go test, but for the results,
// which the analysis may overturn.
type testOutput interface {
	io.Writer
	// finished reports whether the binary got as far as its closing PASS or FAIL.
	finished() bool
	// conclude writes what was held back, as the verdict changes it.
	conclude(verdict)
}

// A verdict is what the watcher has to say of a test binary.
type verdict struct {
	// reports has the text to show, by test; the test is "" if none is to blame.
	reports map[string]string
	// guilty has the tests that findings fail, and hung those that never returned.
	guilty, hung []string
	took         time.Duration
}

func (v verdict) fails() bool { return len(v.guilty)+len(v.hung) > 0 }

// withParents returns the tests and those that they are subtests of, inner ones first.
func withParents(tests []string) []string {
	var all []string
	for _, test := range tests {
		for end := len(test); end > 0; end = strings.LastIndexByte(test[:end], '/') {
			all = append(all, test[:end])
		}
	}
	slices.Sort(all)
	all = slices.Compact(all)
	slices.Reverse(all)
	return all
}
