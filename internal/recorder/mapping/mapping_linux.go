package mapping

import (
	"syscall"
	"unsafe"
)

// evict keeps a long recording out of the process's resident size. The pages
// stay in the file's cache.
//
//go:norace
func evict(mem []byte) {
	_, _, _ = syscall.RawSyscall6(syscall.SYS_MADVISE, uintptr(unsafe.Pointer(&mem[0])), uintptr(len(mem)), syscall.MADV_DONTNEED, 0, 0, 0)
}

// moveAside leaves the low descriptors to the program, which may count on them.
func moveAside(fd int) int {
	const lowest = 60 // inside the kernel's first table; growing it stalls a threaded process
	moved, _, errno := syscall.RawSyscall(syscall.SYS_FCNTL, uintptr(fd), syscall.F_DUPFD_CLOEXEC, lowest)
	if errno != 0 {
		return fd
	}
	_ = syscall.Close(fd)
	return int(moved)
}
