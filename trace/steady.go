package trace

import (
	"bytes"
	"io"
	"runtime"
	"sync/atomic"
)

// weaklyOrdered says that a processor may carry out a copy's loads in any order.
const weaklyOrdered = runtime.GOARCH != "amd64" && runtime.GOARCH != "386"

// A steadyReader reads a file that another process may be recording into, until it
// gets the same bytes twice. A record's first byte is written last, so one that is
// begun in the first reading is whole in the second.
type steadyReader struct{ r io.ReaderAt }

// readings is counted only because an atomic operation orders the loads around it.
var readings atomic.Uint32

func (s steadyReader) ReadAt(p []byte, offset int64) (int, error) {
	previous := make([]byte, len(p))
	n, err := s.r.ReadAt(p, offset)
	for same := false; !same && err == nil; same = bytes.Equal(p, previous) {
		copy(previous, p)
		readings.Add(1)
		n, err = s.r.ReadAt(p, offset)
	}
	return n, err
}
