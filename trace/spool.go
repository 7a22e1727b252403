package trace

import (
	"bytes"
	"fmt"
	"os"
)

// spoolMemory is the size at which a spool moves to a temporary file.
const spoolMemory = 32 << 20

// A spool keeps bytes that are written once, in order, and read many times.
// The zero value is empty.
type spool struct {
	memory []byte
	file   *os.File
	linked bool // the file still has its name
	size   int64
}

func (s *spool) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	if s.file == nil && s.size <= spoolMemory {
		s.memory = append(s.memory, p...)
		return len(p), nil
	}
	if s.file == nil {
		file, err := os.CreateTemp("", "synctrace-*")
		if err != nil {
			return 0, fmt.Errorf("no room for a working copy of the trace: %w", err)
		}
		// Where the system allows it, no crash can then leave the file behind.
		s.file, s.linked = file, os.Remove(file.Name()) != nil
		if _, err := file.Write(s.memory); err != nil {
			return 0, err
		}
		s.memory = nil
	}
	return s.file.Write(p)
}

// WriteAt changes bytes that have been written.
func (s *spool) WriteAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.WriteAt(p, offset)
	}
	return copy(s.memory[offset:], p), nil
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.memory).ReadAt(p, offset)
}

func (s *spool) Close() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	if s.linked {
		_ = os.Remove(s.file.Name())
	}
	return err
}
