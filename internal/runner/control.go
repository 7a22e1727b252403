package runner

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/wire"
)

// A course is what the controlled scheduler says of a run.
type course struct {
	// stalled says that time passed although a goroutine could have run.
	stalled bool
	// timedOut says that the run was ended, since it would have lasted to its time-out.
	timedOut bool
	// awaitedIO says that time moved while a goroutine waited for I/O.
	awaitedIO bool
	// complained says that a test had called Fail, whether or not it ended. It first
	// did at failedAt, and with waitedInVain, time had passed since any stall.
	complained, waitedInVain bool
	failedAt                 time.Duration
	// outside is why the run took real time, as a wire.Outside constant, or 0.
	outside byte
	digest  uint32 // of its steps
}

func courseOf(head *[wire.HeadSize]byte) course {
	has := func(bit byte) bool { return head[wire.HeadRun]&bit != 0 }
	return course{
		stalled: has(wire.RunStalled), timedOut: has(wire.RunHung), awaitedIO: has(wire.RunAwaitedIO),
		complained: has(wire.RunFailed), waitedInVain: has(wire.RunFailedCalmly),
		failedAt: time.Duration(binary.LittleEndian.Uint64(head[wire.HeadFailedAt:])),
		outside:  head[wire.HeadOutside], digest: binary.LittleEndian.Uint32(head[wire.HeadDigest:]),
	}
}

// shortDigest is the digest as a token has it, where 0 means none.
func (c course) shortDigest() uint16 { return max(uint16(c.digest)>>2, 1) }

// outsideReasons complete a sentence that begins with "it".
var outsideReasons = map[byte]string{
	wire.OutsideAsked:     "needs real time",
	wire.OutsideProcess:   "starts a child process",
	wire.OutsideNetwork:   "connects to a service outside the process",
	wire.OutsideThread:    "has a thread that C code started",
	wire.OutsideSyscall:   "blocks in a system call or in C",
	wire.OutsideSignal:    "sends a signal",
	wire.OutsideSpin:      "spins or computes for long without synchronizing",
	wire.OutsideInput:     "waits for input from outside the process",
	wire.OutsideUnwatched: "has stopped being recorded",
}

// inWorld fills in what a plan leaves open with the facts of this machine and this job.
func (w *watcher) inWorld(plan schedule.Plan) schedule.Plan {
	if plan.Day == 0 {
		plan.Day = schedule.DayOf(w.job.Began)
	}
	if plan.CPUs == 0 {
		plan.CPUs = runtime.GOMAXPROCS(0)
	}
	return plan
}

// steer writes a plan into a run's folder, and returns the variable that names the file.
func (w *watcher) steer(plan schedule.Plan, dir string) (string, error) {
	steering := w.inWorld(plan).Steering()
	if steering.Testing = w.job.Testing; w.job.Testing {
		timeout, _ := time.ParseDuration(testFlag(w.args, "timeout"))
		steering.Horizon = int64(timeout)
	}
	path := filepath.Join(dir, "steering")
	return wire.EnvSteer + "=" + path, os.WriteFile(path, []byte(steering.Format()), 0o666)
}

// firstPlan returns the schedule that the user has asked for, or nil.
func (j *job) firstPlan() *schedule.Plan {
	switch {
	case j.Replay != "":
		plan, _ := schedule.Parse(j.Replay) // the first process has checked it
		return &plan
	case j.Schedule != nil:
		return new(schedule.Numbered(*j.Schedule))
	}
	return nil
}

// noteCourse tells the user what a first run under the controlled scheduler could not keep to.
func (w *watcher) noteCourse() {
	if reason := w.first.outside; reason != 0 && reason != wire.OutsideAsked {
		w.notice("the run went on in real time, and may not repeat, since it %s", outsideReasons[reason])
	}
}
