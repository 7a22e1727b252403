package live

import (
	"errors"
	"slices"
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/trace"
)

// NothingRecorded tells the user of a build for which CanRecord is false.
const NothingRecorded = "this build records nothing, so no deadlock can be seen: " +
	"build it with syncscope build, or use the types of package synch in place of sync's"

// CanRecord reports whether the program has anything that a recording would show.
func CanRecord() bool { return recorder.Hosted() || waithook.Linked }

// flight is the recording that monitors share if the process has no other.
var flight sharedFlight

type sharedFlight struct {
	mu        sync.Mutex
	users     int
	recording *trace.Recording
	monitors  []*Monitor
}

func (f *sharedFlight) enlist(m *Monitor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.monitors = append(f.monitors, m)
}

func (f *sharedFlight) dismiss(m *Monitor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.monitors = slices.DeleteFunc(f.monitors, func(other *Monitor) bool { return other == m })
}

// anyMonitor returns the monitor that has run the longest, or nil.
func (f *sharedFlight) anyMonitor() *Monitor {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.monitors) == 0 {
		return nil
	}
	return f.monitors[0]
}

func (f *sharedFlight) join(size int) error {
	f.mu.Lock()
	f.users++
	f.mu.Unlock()
	err := f.ensure(size)
	if err != nil {
		f.leave()
	}
	return err
}

func (f *sharedFlight) ensure(size int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if recorder.Active() {
		return nil
	}
	r, err := trace.StartFlight(size)
	if err == nil {
		f.recording = r
	} else if !errors.Is(err, trace.ErrRecording) {
		return err
	}
	return nil
}

func (f *sharedFlight) leave() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.users--; f.users == 0 && f.recording != nil {
		_ = f.recording.Stop() // it has no file to fail on
		f.recording = nil
	}
}
