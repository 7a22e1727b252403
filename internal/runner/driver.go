package runner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/syncscope/syncscope/internal/goargs"
	"github.com/syncscope/syncscope/internal/progress"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/shadow"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Driver is the process that the user started.
type Driver struct {
	job  job
	root *shadow.Root
	// args are the go command's, without syncscope's own.
	args goargs.Args
	// startDir is the working directory before -C.
	startDir string
	// pruning runs while the go command does.
	pruning sync.WaitGroup
}

// NewDriver gets the instrumented standard library ready. The caller closes it.
func NewDriver(options Options, args goargs.Args) (*Driver, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	d := &Driver{job: job{Options: options, Began: time.Now()}}
	d.job.Terminal = progress.Enabled()
	d.startDir, _ = os.Getwd()
	d.job.Before, d.job.After = replayWords(args)
	if dir := args.Value("C"); dir != "" {
		if err := os.Chdir(dir); err != nil {
			return nil, err
		}
	}
	toolchain, err := shadow.Find(context.Background())
	if err != nil {
		return nil, err
	}
	args = args.Only(func(a goargs.Arg) bool { return !a.Own }).WithDefaults(toolchain.GOFLAGS)
	d.args = args.Without("C", "exec")
	if d.job.Exec, err = goargs.Split(args.Value("exec")); err != nil {
		return nil, fmt.Errorf("-exec: %w", err)
	}
	if d.root, err = shadow.Prepare(toolchain); err != nil {
		return nil, err
	}
	if d.job.Dir, err = shadow.NewRunDir(); err != nil {
		return nil, err
	}
	d.pruning.Go(shadow.Prune)
	return d, nil
}

// JSON reports whether the go command is to print JSON, by a flag or by GOFLAGS.
func (d *Driver) JSON() bool { return d.args.Bool("json") }

// SetStyle says how the watchers are to print findings.
func (d *Driver) SetStyle(style report.Style) { d.job.Style = style }

// check refuses what would otherwise fail in every watcher.
func (o *Options) check() error {
	if o.Replay != "" && o.Schedule != nil {
		return errors.New("--replay and --schedule each give the schedule of the run; choose one")
	}
	if o.Replay != "" {
		if _, err := schedule.Parse(o.Replay); err != nil {
			return fmt.Errorf("--replay: %w", err)
		}
	}
	for _, name := range []string{wire.EnvMaxSize, wire.EnvFlight} {
		if text := os.Getenv(name); text != "" {
			if _, err := autostart.ParseSize(text); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	if o.Out == "" {
		return nil
	}
	var trial *os.File
	err := os.MkdirAll(o.Out, 0o777)
	if err == nil {
		trial, err = os.CreateTemp(o.Out, ".trial-")
	}
	if err != nil {
		return fmt.Errorf("--out: cannot write to %s: %w", o.Out, errors.Unwrap(err))
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

// Close removes the job's files, but for the traces in keep.
func (d *Driver) Close(keep []string) {
	defer d.pruning.Wait()
	entries, _ := os.ReadDir(d.job.Dir)
	wanted := map[string]bool{}
	for _, path := range keep {
		wanted[path], wanted[report.FindingsPath(path)] = true, true
	}
	for _, entry := range entries {
		if path := d.job.path(entry.Name()); !wanted[path] {
			_ = os.RemoveAll(path)
		}
	}
	shadow.FinishRun(d.job.Dir)
}

// Test runs go test.
func (d *Driver) Test() (*Outcome, error) {
	d.job.Testing = true
	var extra []string
	if d.args.Value("count") == "" {
		extra = []string{"-count=1"} // a cached result has no trace
	}
	if d.args.Value("fuzz") != "" {
		extra = append(extra, shadow.NoFuzzCoverage()...)
	}
	d.job.HidesLogs = d.hidesLogs()
	cmd, err := d.watched("test", extra)
	if err != nil {
		return nil, err
	}
	line := progress.StartFunc(d.activity)
	defer line.Stop()
	output := &goOutput{out: line.Writer(os.Stdout), ended: map[string]bool{}}
	succeeded, err := d.superviseThrough(cmd, output, line)
	if err != nil {
		return nil, err
	}
	outcome, err := d.outcome(succeeded, output)
	if err == nil && outcome.Failed && d.args.Bool("failfast") {
		outcome.Report.Incomplete = true
	}
	return outcome, err
}

// hidesLogs reports whether go test will hide the output of a package that passes.
func (d *Driver) hidesLogs() bool {
	isSet := func(name string) bool { return d.args.Value(name) != "" && d.args.Value(name) != "false" }
	namesPackages := slices.ContainsFunc(d.args, func(a goargs.Arg) bool { return a.Package })
	return namesPackages && !slices.ContainsFunc([]string{"v", "json", "bench", "fuzz", "list"}, isSet)
}

// Run runs go run.
func (d *Driver) Run() (*Outcome, error) {
	line := progress.StartFunc(d.activity)
	defer line.Stop()
	cmd, err := d.watched("run", d.linkRecorder())
	if err != nil {
		return nil, err
	}
	succeeded, err := d.supervise(cmd)
	if err != nil {
		return nil, err
	}
	return d.outcome(succeeded, new(goOutput))
}

// Build runs go build, and reports whether it succeeded.
func (d *Driver) Build() (bool, error) {
	line := progress.StartFunc(d.activity)
	defer line.Stop()
	return d.superviseThrough(d.command("build", d.linkRecorder()), line.Writer(os.Stdout), line)
}

// superviseThrough runs the go command with its standard output sent to stdout,
// and its errors kept clear of the progress line.
func (d *Driver) superviseThrough(cmd *exec.Cmd, stdout io.Writer, line *progress.Line) (succeeded bool, err error) {
	pipe, drain, err := capture(stdout)
	if err != nil {
		return false, err
	}
	defer drain()
	cmd.Stdout = pipe
	if d.job.Terminal {
		if pipe, drain, err = capture(line.Writer(os.Stderr)); err != nil {
			return false, err
		}
		defer drain()
		cmd.Stderr = pipe
	}
	return d.supervise(cmd)
}

func (d *Driver) command(verb string, extra []string) *exec.Cmd {
	cmd := d.root.Command(append(append([]string{verb}, extra...), d.args.Words()...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	return cmd
}

// watched returns a go command that starts a watcher for each binary.
func (d *Driver) watched(verb string, extra []string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	d.job.Restore = map[string]*string{envJob: nil, "GOROOT": nil, "GOTOOLCHAIN": nil}
	for name := range d.job.Restore {
		if value, ok := os.LookupEnv(name); ok && name != envJob {
			d.job.Restore[name] = &value
		}
	}
	// As the go command would, with the real GOROOT in place of the shadow.
	path := filepath.Join(d.root.GOROOT, "bin") + string(filepath.ListSeparator) + os.Getenv("PATH")
	d.job.Restore["PATH"] = &path
	if err := writeJSON(d.job.path(jobFile), &d.job); err != nil {
		return nil, err
	}
	quote := `"`
	if strings.Contains(self, quote) {
		quote = "'"
	}
	cmd := d.command(verb, append(extra, "-exec", quote+self+quote+" "+WatchCommand))
	cmd.Env = append(cmd.Env, envJob+"="+d.job.Dir)
	return cmd, nil
}
