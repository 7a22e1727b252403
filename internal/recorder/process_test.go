//go:build unix

package recorder_test

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/trace"
)

const promised = 500 // acquires that a child makes before it says that it is ready

func TestMain(m *testing.M) {
	switch os.Getenv("RECORDER_CHILD") {
	case "":
		m.Run()
	case "forever":
		contend(rounds(promised / 4))
		fmt.Println("ready")
		contend(func(int) bool { return true })
	case "full disk":
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 300_000, Max: 300_000}); err != nil {
			panic(err)
		}
		contend(rounds(30_000))
	case "panic":
		contend(rounds(promised / 4))
		panic("on purpose")
	case "exit":
		contend(rounds(promised / 4))
		os.Exit(3)
	case "few":
		new(synch.Mutex).Lock()
	}
}

func child(t *testing.T, role string) (cmd *exec.Cmd, recorded func() *trace.Trace) {
	dir := t.TempDir()
	cmd = exec.Command(os.Args[0])
	if emulator := os.Getenv("RECORDER_EMULATOR"); emulator != "" {
		cmd = exec.Command(emulator, os.Args[0])
	}
	cmd.Env = append(os.Environ(), "RECORDER_CHILD="+role, "SYNCSCOPE_OUT="+dir)
	return cmd, func() *trace.Trace {
		return open(t, filepath.Join(dir, fmt.Sprintf("recorder.test-%d.synctrace", cmd.Process.Pid)))
	}
}

func TestKilledProcessLeavesItsTrace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		t.Run("", func(t *testing.T) {
			cmd, recorded := child(t, "forever")
			out, err := cmd.StdoutPipe()
			if err != nil {
				t.Fatal(err)
			}
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			_, err = bufio.NewReader(out).ReadString('\n')
			time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
			if got := checkOrder(t, recorded()); err != nil || got < promised {
				t.Errorf("%d acquires, %v", got, err)
			}
		})
	}
}

func TestTraceSurvivesTheEnd(t *testing.T) {
	for _, role := range []string{"panic", "exit"} {
		cmd, recorded := child(t, role)
		if cmd.Run() == nil {
			t.Fatalf("%s: the child succeeded", role)
		}
		if got := checkOrder(t, recorded()); got != promised {
			t.Errorf("%s: %d acquires", role, got)
		}
	}
}

func TestProgramOutlivesAFullDisk(t *testing.T) {
	cmd, recorded := child(t, "full disk")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	tr := recorded()
	if got := checkOrder(t, tr); got == 0 || !tr.Info.MissingEnd || !strings.Contains(tr.Info.Notices[0], "could not be written") {
		t.Errorf("%d acquires; %+v", got, tr.Info)
	}
}

func TestBadSettingIsSaidOnce(t *testing.T) {
	cmd, _ := child(t, "few")
	cmd.Env = append(cmd.Env, "SYNCSCOPE_FLIGHT=12")
	if out, err := cmd.CombinedOutput(); err != nil || strings.Count(string(out), `not recording: SYNCSCOPE_FLIGHT: "12"`) != 1 {
		t.Errorf("%v: %s", err, out)
	}
}
