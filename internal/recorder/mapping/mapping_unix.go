//go:build unix

package mapping

import (
	"syscall"

	"github.com/syncscope/syncscope/internal/recorder"
)

const growsByWriting = true

// Create makes a new file and maps size bytes of it. Only address space is
// taken; the file grows as it is written.
func Create(path string, size int) (*Mapping, error) {
	fd, err := syscall.Open(path, syscall.O_RDWR|syscall.O_CREAT|syscall.O_EXCL|syscall.O_CLOEXEC, 0o666)
	if err != nil {
		return nil, err
	}
	fd = moveAside(fd)
	mem, err := syscall.Mmap(fd, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		_ = syscall.Close(fd)
		_ = syscall.Unlink(path)
		return nil, err
	}
	return &Mapping{mem: mem, file: uintptr(fd)}, nil
}

// Memory maps size bytes that belong to no file, outside the Go heap.
func Memory(size int) (*Mapping, error) {
	mem, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	if err != nil {
		return nil, err
	}
	return &Mapping{mem: mem, file: recorder.NoFile}, nil
}

// Close unmaps the memory, and cuts the file to length bytes.
func (m *Mapping) Close(length int) error {
	err := syscall.Munmap(m.mem)
	if m.file != recorder.NoFile {
		if err == nil {
			err = syscall.Ftruncate(int(m.file), int64(length))
		}
		_ = syscall.Close(int(m.file))
	}
	return err
}

// Silence sends the process's standard output and error nowhere.
func Silence() {
	for _, fd := range []int{1, 2} {
		// The lowest free descriptor is the one just closed.
		_ = syscall.Close(fd)
		_, _ = syscall.Open("/dev/null", syscall.O_WRONLY, 0)
	}
}
