package os

import (
	"runtime"
	"syscall"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/recorder/mapping"
	"github.com/syncscope/syncscope/internal/wire"
)

// This runs before the initialization of every package that can reach the
// operating system.
func init() {
	if file, _ := syscall.Getenv(wire.EnvSteer); file != "" && runtime.SyncscopeControlled() {
		steering, err := ReadFile(file)
		if err != nil {
			println("syncscope: no schedule:", err.Error())
			syscall.Exit(2)
		}
		_ = syscall.Unsetenv(wire.EnvSteer)
		recorder.Steer(string(steering))
	}
	program := ""
	if len(Args) > 0 {
		program = Args[0]
	}
	if err := autostart.FromEnvironment(program, func(dir string) error { return MkdirAll(dir, 0o777) }); err != nil {
		println("syncscope: not recording:", err.Error())
	}
	if !recorder.On() {
		return
	}
	recorder.Mute()
	watch, _ := syscall.Getenv(wire.EnvWatch)
	if watch == wire.WatchTop {
		_ = syscall.Setenv(wire.EnvWatch, wire.WatchChild)
		_ = syscall.Setenv(wire.EnvOut, Getenv(wire.EnvOut)+"/"+wire.ChildFolder)
	}
	recorder.Unmute()
	recorder.Watched(watch, mapping.Silence)
}
