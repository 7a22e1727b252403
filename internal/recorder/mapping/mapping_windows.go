package mapping

import (
	"syscall"
	"unsafe"

	"github.com/syncscope/syncscope/internal/recorder"
)

// Windows gives a file its mapping's whole length at once, so it is made sparse.
const growsByWriting = false

// Create makes a new file and maps size bytes of it.
func Create(path string, size int) (*Mapping, error) {
	const setSparse = 0x900c4 // FSCTL_SET_SPARSE
	name, err := syscall.UTF16PtrFromString(path)
	if err != nil {
		return nil, err
	}
	file, err := syscall.CreateFile(name, syscall.GENERIC_READ|syscall.GENERIC_WRITE,
		syscall.FILE_SHARE_READ|syscall.FILE_SHARE_WRITE|syscall.FILE_SHARE_DELETE, nil, syscall.CREATE_NEW, syscall.FILE_ATTRIBUTE_NORMAL, 0)
	if err != nil {
		return nil, err
	}
	var returned uint32
	_ = syscall.DeviceIoControl(file, setSparse, nil, 0, nil, 0, &returned, nil)
	m, err := view(file, size)
	if err != nil {
		_ = syscall.CloseHandle(file)
		_ = syscall.DeleteFile(name)
	}
	return m, err
}

// Memory maps size bytes that belong to no file, outside the Go heap.
func Memory(size int) (*Mapping, error) { return view(syscall.InvalidHandle, size) }

func view(file syscall.Handle, size int) (*Mapping, error) {
	section, err := syscall.CreateFileMapping(file, nil, syscall.PAGE_READWRITE, uint32(uint64(size)>>32), uint32(size), nil)
	if err != nil {
		return nil, err
	}
	defer syscall.CloseHandle(section)
	addr, err := syscall.MapViewOfFile(section, syscall.FILE_MAP_WRITE, 0, 0, uintptr(size))
	if err != nil {
		return nil, err
	}
	return &Mapping{mem: unsafe.Slice(*(**byte)(unsafe.Pointer(&addr)), size), file: uintptr(file)}, nil
}

// Close unmaps the memory, and cuts the file to length bytes.
func (m *Mapping) Close(length int) error {
	err := syscall.UnmapViewOfFile(uintptr(unsafe.Pointer(&m.mem[0])))
	if m.file != recorder.NoFile {
		if err == nil {
			err = syscall.Ftruncate(syscall.Handle(m.file), int64(length))
		}
		_ = syscall.CloseHandle(syscall.Handle(m.file))
	}
	return err
}

// Silence sends the process's standard output and error nowhere.
func Silence() {
	_ = syscall.CloseHandle(syscall.Stdout)
	_ = syscall.CloseHandle(syscall.Stderr)
}
