// Package mapping provides the memory that a recording goes into. It imports
// only syscall, so that package os can start a recording.
package mapping

import "github.com/syncscope/syncscope/internal/recorder"

// A Mapping is a file, or anonymous memory, mapped for a recording. What is
// written to a file's mapping survives the death of the process.
type Mapping struct {
	mem  []byte
	file uintptr
}

// Store returns the mapping in the form that recorder.Start takes.
func (m *Mapping) Store() recorder.Store {
	store := recorder.Store{Mem: m.mem, File: recorder.NoFile}
	if m.file != recorder.NoFile && growsByWriting {
		store.File, store.Evict = m.file, evict
	}
	return store
}
