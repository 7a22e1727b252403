package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/recorder/mapping"
)

var (
	// ErrRecording is returned by Start and StartFlight while the process is
	// being recorded, as it is throughout when SYNCSCOPE_OUT is set.
	ErrRecording = errors.New("trace: the process is already being recorded")
	// ErrNotRecording is returned when there is no recording to look at.
	ErrNotRecording = errors.New("trace: the process is not being recorded")
)

// A Recording is a recording of this process. There is one at a time. It holds
// the types of package synch or, in a program that syncscope built, everything.
type Recording struct {
	mapping *mapping.Mapping
	stopped atomic.Bool
}

// Start records into a file at path, replacing any that is there. The file is
// readable at every moment, however the process ends.
//
// At maxSize bytes (0 means 1 GiB), or when the disk is full, recording stops,
// the trace says so, and the program goes on.
func Start(path string, maxSize int) (*Recording, error) {
	if recorder.Active() {
		return nil, ErrRecording
	}
	if stat, err := os.Lstat(path); err == nil && stat.Mode().IsRegular() {
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	m, err := mapping.Create(path, max(cmp.Or(maxSize, autostart.DefaultMaxSize), autostart.MinSize))
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: path, Err: err}
	}
	r, err := start(m, 0)
	if err != nil {
		_ = os.Remove(path)
	}
	return r, err
}

// StartFlight records into memory, keeping about size bytes of the latest
// events (0 means 16 MiB, some three million). Snapshot returns them.
func StartFlight(size int) (*Recording, error) {
	size = max(cmp.Or(size, 16<<20), autostart.MinSize)
	m, err := mapping.Memory(size + recorder.FlightReserve)
	if err != nil {
		return nil, fmt.Errorf("trace: no memory for a flight recording: %w", err)
	}
	return start(m, size)
}

func start(m *mapping.Mapping, flight int) (*Recording, error) {
	program := ""
	if len(os.Args) > 0 {
		program = os.Args[0]
	}
	if !autostart.Start(m, program, flight) {
		_ = m.Close(0)
		return nil, ErrRecording
	}
	r := &Recording{mapping: m}
	if !recorder.Active() {
		_ = r.Stop()
		return nil, errors.New("trace: the file cannot be written; is the disk full?")
	}
	return r, nil
}

// Stop ends the recording and frees its memory. Later calls do nothing.
func (r *Recording) Stop() error {
	if r.stopped.Swap(true) {
		return nil
	}
	return r.mapping.Close(recorder.Stop())
}

// Snapshot returns a copy, in memory, of what the process's recording holds now,
// however that recording was started. The recording goes on.
func Snapshot() (*Trace, error) {
	data, _ := recorder.Snapshot(recorder.Position{})
	if data == nil {
		return nil, ErrNotRecording
	}
	return parseBinary(bytes.NewReader(data), int64(len(data)))
}
