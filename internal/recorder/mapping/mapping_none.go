//go:build !unix && !windows

package mapping

import (
	"errors"

	"github.com/syncscope/syncscope/internal/recorder"
)

const growsByWriting = false

// Create fails, since this system cannot map files.
func Create(string, int) (*Mapping, error) { return nil, errors.ErrUnsupported }

// Memory allocates size bytes.
func Memory(size int) (*Mapping, error) {
	return &Mapping{mem: make([]byte, size), file: recorder.NoFile}, nil
}

// Close does nothing.
func (*Mapping) Close(int) error { return nil }

// Silence does nothing.
func Silence() {}
