package os

import (
	"syscall"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/recorder/mapping"
	"github.com/syncscope/syncscope/internal/wire"
)

// This runs before the initialization of every package that can reach the
// operating system.
func init() {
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
	var steering []byte
	if watch == wire.WatchTop {
		if file, _ := syscall.Getenv(wire.EnvSteer); file != "" {
			steering, _ = ReadFile(file)
		}
		_ = syscall.Setenv(wire.EnvWatch, wire.WatchChild)
		_ = syscall.Setenv(wire.EnvOut, Getenv(wire.EnvOut)+"/"+wire.ChildFolder)
		_ = syscall.Unsetenv(wire.EnvSteer)
	}
	recorder.Unmute()
	recorder.Watched(watch, string(steering), mapping.Silence)
}
