// Package synch is a drop-in for package sync that syncscope can watch under
// the plain go command. Changing the import is the only edit:
//
//	import sync "github.com/syncscope/syncscope/synch"
//
// Its types wrap sync's own, so their zero values, fatal errors and memory
// ordering are sync's, and go vet, the race detector and testing/synctest treat
// them alike. Each is a word or two larger.
//
// It also has the synchronizers that sync lacks, each traced as itself and each
// with a form that takes a context: semaphores, events, buffers, barriers, fair
// locks and monitors, and the [Kernel] that most are built on. The manual's page
// docs/synchronizers.md helps to choose one.
//
// Nothing is recorded unless SYNCSCOPE_OUT names a folder, or a call starts a
// recording: synchtest.Check in a test, or trace.Start anywhere.
package synch

import (
	"fmt"
	"os"
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/waithook"
)

type (
	// A Locker is a [sync.Locker].
	Locker = sync.Locker
	// A Map is a [sync.Map]. It is not recorded.
	Map = sync.Map
	// A Pool is a [sync.Pool]. It is not recorded.
	Pool = sync.Pool
)

func init() {
	waithook.Linked = true
	if recorder.Hosted() || len(os.Args) == 0 {
		return
	}
	err := autostart.FromEnvironment(os.Args[0], func(dir string) error { return os.MkdirAll(dir, 0o777) })
	if err != nil {
		fmt.Fprintln(os.Stderr, "syncscope: not recording:", err)
	}
}
