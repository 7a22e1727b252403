package trace

import (
	"errors"
	"fmt"
	"io"
	"os"
)

var (
	// ErrNotTrace is returned for input that is no trace.
	ErrNotTrace = errors.New("not a syncscope trace")
	// ErrDamaged is returned for a trace that breaks the format or its limits.
	ErrDamaged = errors.New("damaged trace")
)

// Open opens a trace file. A file that was cut short opens as far as it goes,
// with a notice in its Info.
func Open(path string) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	t, err := openFile(file)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	t.closer = file
	return t, nil
}

func openFile(file *os.File) (*Trace, error) {
	stat, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !stat.Mode().IsRegular() {
		return nil, fmt.Errorf("%w: not a regular file", ErrNotTrace)
	}
	return Parse(file, stat.Size())
}

// Parse opens the trace held in the first size bytes of r, which must stay
// readable for as long as the trace is used.
func Parse(r io.ReaderAt, size int64) (*Trace, error) {
	return parseBinary(r, size)
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}
