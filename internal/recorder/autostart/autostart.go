// Package autostart starts the recording that a program's environment asks for.
// A copy of it sits below package os, so it does without strings and strconv.
package autostart

import (
	"errors"
	"syscall"
	"time"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/recorder/mapping"
	"github.com/syncscope/syncscope/internal/wire"
)

// DefaultMaxSize caps a trace file: 1 GiB, or 256 MiB where addresses have 32 bits.
const DefaultMaxSize = 256 << 20 << (2 * (^uint(0) >> 63))

// MinSize is the smallest cap, and the smallest flight recording.
const MinSize = 256 << 10

var file string

// File returns the path of the trace that FromEnvironment began, or "".
func File() string { return file }

// FromEnvironment starts recording if SYNCSCOPE_OUT is set. program is the
// process's first argument, and mkdirAll makes a folder and its parents.
func FromEnvironment(program string, mkdirAll func(string) error) error {
	dir, _ := syscall.Getenv(wire.EnvOut)
	if dir == "" {
		return nil
	}
	size, err := sizeFrom(wire.EnvMaxSize, DefaultMaxSize)
	if err != nil {
		return err
	}
	flight, err := sizeFrom(wire.EnvFlight, 0)
	if err != nil {
		return err
	}
	if flight > 0 {
		size = flight + recorder.FlightReserve
	}
	if err := mkdirAll(dir); err != nil {
		return err
	}
	path := dir + "/" + baseName(program) + "-" + itoa(syscall.Getpid())
	name := path + wire.Ext
	m, err := mapping.Create(name, size)
	// A process that replaces itself keeps its number, and numbers are reused.
	for n := 2; err != nil && n < 100 && isExist(err); n++ {
		name = path + "-" + itoa(n) + wire.Ext
		m, err = mapping.Create(name, size)
	}
	if err != nil {
		return errors.New(path + wire.Ext + ": " + err.Error())
	}
	Start(m, program, flight)
	if !recorder.Active() {
		return errors.New(path + wire.Ext + ": cannot be written")
	}
	file = name
	return nil
}

// Start starts recording into m, and reports false if a recording is under way.
func Start(m *mapping.Mapping, program string, flight int) bool {
	store := m.Store()
	pkg, _ := syscall.Getenv(wire.EnvPackage)
	store.Info = []string{wire.InfoProgram, baseName(program), wire.InfoPID, itoa(syscall.Getpid()), wire.InfoPackage, pkg}
	store.Flight, store.Wall = flight, time.Now().UnixNano()
	return recorder.Start(store)
}

func isExist(err error) bool {
	// 80 is Windows's ERROR_FILE_EXISTS.
	errno, _ := errors.AsType[syscall.Errno](err)
	return errors.Is(err, syscall.EEXIST) || errno == 80
}

func sizeFrom(name string, unset int) (int, error) {
	text, _ := syscall.Getenv(name)
	if text == "" {
		return unset, nil
	}
	size, err := ParseSize(text)
	if err != nil {
		return 0, errors.New(name + ": " + err.Error())
	}
	return size, nil
}

// ParseSize reads a number of bytes such as "64MB". K, M and G count in 1024s.
func ParseSize(text string) (int, error) {
	const most = int64(^uint(0) >> 2)
	var n int64
	digits := 0
	for ; digits < min(len(text), 13) && '0' <= text[digits] && text[digits] <= '9'; digits++ {
		n = n*10 + int64(text[digits]-'0')
	}
	shift := -1
	switch text[digits:] {
	case "", "B":
		shift = 0
	case "K", "k", "KB", "kB", "KiB":
		shift = 10
	case "M", "m", "MB", "MiB":
		shift = 20
	case "G", "g", "GB", "GiB":
		shift = 30
	}
	if shift < 0 || n > most>>shift || n<<shift < MinSize {
		return 0, errors.New(`"` + text + `" is not a size of at least 256KB, such as 64MB or 2GB`)
	}
	return int(n << shift), nil
}

func baseName(path string) string {
	for i := len(path) - 1; i >= 0; i-- {
		if path[i] == '/' || path[i] == '\\' {
			path = path[i+1:]
			break
		}
	}
	if n := len(path) - len(".exe"); n > 0 && path[n:] == ".exe" {
		return path[:n]
	}
	if path == "" {
		return "program"
	}
	return path
}

func itoa(n int) string {
	digit := string(rune('0' + n%10))
	if n < 10 {
		return digit
	}
	return itoa(n/10) + digit
}
