package runner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/goargs"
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
}

// NewDriver gets the instrumented standard library ready. The caller closes it.
func NewDriver(options Options, args goargs.Args) (*Driver, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	d := &Driver{job: job{Options: options, Began: time.Now()}, args: args.Only(func(a goargs.Arg) bool { return !a.Own }).Without("C", "exec")}
	d.job.Before, d.job.After = replayWords(args)
	if dir := args.Value("C"); dir != "" {
		if err := os.Chdir(dir); err != nil {
			return nil, err
		}
	}
	user := args.Value("exec")
	if user == "" {
		user = goargs.Test(strings.Fields(os.Getenv("GOFLAGS")), nil).Value("exec")
	}
	d.job.Exec = splitQuoted(user)

	toolchain, err := shadow.Find(context.Background())
	if err != nil {
		return nil, err
	}
	if d.root, err = shadow.Prepare(toolchain); err != nil {
		return nil, err
	}
	if d.root.Fresh {
		fmt.Fprintf(os.Stderr, "syncscope: building an instrumented standard library for %s; later runs reuse it\n", toolchain.GOVERSION)
	}
	d.job.Dir, err = shadow.NewRunDir()
	return d, err
}

// check refuses what would otherwise fail in every watcher.
func (o *Options) check() error {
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
	cmd, err := d.watched("test", extra)
	if err != nil {
		return nil, err
	}
	output := &buildWatcher{out: os.Stdout}
	cmd.Stdout = output
	outcome, err := d.await(cmd)
	if err == nil && output.failed {
		outcome.Unable = true
	}
	return outcome, err
}

// Run runs go run.
func (d *Driver) Run() (*Outcome, error) {
	cmd, err := d.watched("run", d.linkRecorder())
	if err != nil {
		return nil, err
	}
	return d.await(cmd)
}

// Build runs go build.
func (d *Driver) Build() (*Outcome, error) {
	return d.await(d.command("build", d.linkRecorder()))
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

// await runs the go command, and gathers what the watchers found.
func (d *Driver) await(cmd *exec.Cmd) (*Outcome, error) {
	goErr := d.supervise(cmd)
	if _, exited := errors.AsType[*exec.ExitError](goErr); goErr != nil && !exited {
		return nil, goErr
	}
	entries, err := os.ReadDir(d.job.Dir)
	if err != nil {
		return nil, err
	}
	all := new(Outcome)
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != outcomeExt {
			continue
		}
		var one Outcome
		if err := readJSON(d.job.path(entry.Name()), &one); err != nil {
			return nil, err
		}
		all.add(one)
	}
	switch {
	case d.job.interrupted() && (d.job.Testing || goErr != nil):
		all.Unable, all.Errors = true, append(all.Errors, "interrupted")
	case goErr != nil && !all.Failed && len(all.Shown) == 0:
		all.Unable = true // no watcher failed, so the go command has said what did
	}
	return all, nil
}

// splitQuoted splits a command as the go command does: at spaces outside quotes.
func splitQuoted(text string) []string {
	var words []string
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		end := " "
		if text[0] == '"' || text[0] == '\'' {
			end, text = text[:1], text[1:]
		}
		var word string
		word, text, _ = strings.Cut(text, end)
		words = append(words, word)
	}
	return words
}
