// Package runner builds and runs programs and tests on the instrumented standard
// library.
//
// The command that the user starts runs the go command with -exec, which starts
// syncscope again as the watcher of each binary. A watcher runs its binary, ends
// it if it hangs, analyses its trace, runs it again under steering, and fails
// its package. It leaves its outcome in the job's folder for the first process.
package runner

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/passes/lockorder"
	"github.com/syncscope/syncscope/internal/report"
)

// WatchCommand is the hidden command that starts a watcher.
const WatchCommand = "watch-binary"

// envJob gives a watcher its job's folder.
const envJob = "SYNCSCOPE_JOB"

// The files of a job's folder.
const (
	jobFile       = "job.json"
	progressExt   = ".progress"
	announceExt   = ".announced"
	claimExt      = ".shown"
	interruptFile = "interrupted"
	outcomeExt    = ".outcome"
	scratchFolder = "scratch"
)

// Options are what the user asked for.
type Options struct {
	Policy report.Policy
	Style  report.Style
	// Out is the absolute path of a folder that keeps every trace. Without it,
	// only traces with findings are kept, for a while, unless KeepAll is set.
	Out     string
	KeepAll bool

	// Confirm makes re-runs test each prediction, for ConfirmTime at most in
	// each package.
	Confirm     bool
	ConfirmTime time.Duration
	// Explore makes so many more runs of each test under seeded schedules,
	// for ExploreTime at most if that is not 0.
	Explore     int
	ExploreTime time.Duration
	ExploreAll  bool // go on after the first error
	Seed        uint64
	// Replay is the text of a schedule for the run itself.
	Replay string
	// Schedule, if not nil, is the number of a schedule for the run itself.
	Schedule *uint64
}

// A job is what the first process tells the watchers.
type job struct {
	Options
	Dir     string
	Testing bool
	// HidesLogs says that go test shows a package's output only if it fails.
	HidesLogs bool
	// Terminal says that progress is shown.
	Terminal bool
	// Began is a time before the build.
	Began time.Time
	// Exec is the user's own -exec command.
	Exec []string
	// Restore has the user's values of the variables that were changed for the
	// go command; nil means unset.
	Restore map[string]*string
	// Before and After are the words of a replay command around its schedule,
	// test and package.
	Before, After []string
}

// An Outcome is how a job, or one binary of it, ended.
type Outcome struct {
	Report report.Report
	// LastPackage is that of the binary, or the last one that go test ended.
	LastPackage string
	// Failed says that a test or the program failed.
	Failed bool
	// Unable says that the job could not be done. Errors are the reasons that
	// have not been shown yet.
	Unable bool
	Errors []string
	// Shown are the IDs of findings that have been printed.
	Shown []string
	// Classes are the orders in which classes of locks were taken, to compare packages by.
	Classes lockorder.Classes
}

func (o *Outcome) add(other Outcome) {
	o.Report.Add(other.Report)
	o.Classes.Add(other.Classes)
	o.Failed = o.Failed || other.Failed
	o.Unable = o.Unable || other.Unable
	o.Errors = append(o.Errors, other.Errors...)
	o.Shown = append(o.Shown, other.Shown...)
}

func (j *job) path(name string) string { return filepath.Join(j.Dir, name) }

func writeJSON(path string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return writeWhole(path, data)
}

// writeWhole lets no reader see a part of the file.
func writeWhole(path string, data []byte) error {
	part := path + "." + strconv.Itoa(os.Getpid()) + ".part"
	if err := os.WriteFile(part, data, 0o666); err != nil {
		return err
	}
	return os.Rename(part, path)
}

func readJSON(path string, value any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, value)
}
