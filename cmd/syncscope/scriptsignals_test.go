//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() { scriptCommands["signal"] = signalWhenReady }

// signalWhenReady runs syncscope in a process group of its own, and sends one
// signal when a file appears: to the group as a terminal does, to the first
// process as kill does, or to both as under go tool. It prints the exit status last.
//
//	signal INT|TERM group|first|both FILE arguments...
func signalWhenReady(ts *testscript.TestScript, _ bool, args []string) {
	cmd := exec.Command("syncscope", args[3:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = ts.MkAbs("."), ts.Stdout(), ts.Stderr()
	for _, name := range []string{"PATH", "HOME", "TMPDIR", "GOCACHE", "GOMODCACHE", "GOFLAGS", "GOTOOLCHAIN", "SYNCSCOPE_CACHE"} {
		cmd.Env = append(cmd.Env, name+"="+ts.Getenv(name))
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	ts.Check(cmd.Start())
	await(ts, false, args[2:3])
	signal, pid := map[string]syscall.Signal{"INT": syscall.SIGINT, "TERM": syscall.SIGTERM}[args[0]], cmd.Process.Pid
	for _, target := range map[string][]int{"group": {-pid}, "first": {pid}, "both": {-pid, pid}}[args[1]] {
		ts.Check(syscall.Kill(target, signal))
		time.Sleep(20 * time.Millisecond) // or the system would merge the two
	}
	_ = cmd.Wait()
	ts.Check(os.Remove(ts.MkAbs(args[2])))
	fmt.Fprintln(ts.Stdout(), cmd.ProcessState)
}
