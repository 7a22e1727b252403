package runtime

import (
	"internal/bytealg"
	"unsafe"
)

// What Linux says of the process's threads. Elsewhere, the worst is assumed.

// syncscopeHasForeignThreads reports whether C code may have started a thread.
func syncscopeHasForeignThreads() bool {
	const threadsField = 18
	var buf [512]byte
	field, threads := 1, 0
	for _, b := range syncscopeStat(&buf, m0.procid) {
		if b == ' ' {
			field++
		} else if field == threadsField {
			threads = 10*threads + int(b-'0')
		}
	}
	for mp := allm; mp != nil; mp = mp.alllink {
		if !mp.isextra {
			threads--
		}
	}
	return field <= threadsField || threads > 0
}

// syncscopeMayBeAsleep reports false if a thread waits only for a processor or for the disk.
func syncscopeMayBeAsleep(mp *m) bool {
	var buf [512]byte
	stat := syncscopeStat(&buf, mp.procid)
	return len(stat) == 0 || stat[0] != 'R' && stat[0] != 'D'
}

// syncscopeStat returns a thread's status line from the field after its name, or nil.
func syncscopeStat(buf *[512]byte, thread uint64) []byte {
	if GOOS != "linux" {
		return nil
	}
	var digits [20]byte
	n := copy(buf[:], "/proc/self/task/")
	n += copy(buf[n:], itoa(digits[:], thread))
	copy(buf[n:], "/stat\x00")
	data := noescape(unsafe.Pointer(buf))
	fd := open((*byte)(data), 0, 0)
	if fd < 0 {
		return nil
	}
	stat := buf[:max(read(fd, data, int32(len(buf))), 0)]
	closefd(fd)
	return stat[min(bytealg.LastIndexByte(stat, ')')+len(") "), len(stat)):]
}
