//go:build unix

package corpus

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

var (
	binary     = flag.String("bin", "", "the syncscope `binary` (default: build this checkout's)")
	extraFlags = flag.String("flags", "", "more `flags` for syncscope, separated by spaces")
	limit      = flag.Duration("limit", time.Minute, "the time that one program may take")
	jobs       = flag.Int("jobs", 2, "how many programs run at once")
	show       = flag.Bool("show", false, "log syncscope's output for right results too")
)

func TestMain(m *testing.M) {
	flag.Parse()
	if err := runWithBinary(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
}

func runWithBinary(m *testing.M) error {
	dir, err := os.MkdirTemp("", "corpus")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if *binary == "" {
		*binary = filepath.Join(dir, "syncscope")
		if out, err := exec.Command("go", "-C", "../..", "build", "-o", *binary, "./cmd/syncscope").CombinedOutput(); err != nil {
			return fmt.Errorf("building syncscope: %w\n%s", err, out)
		}
	}
	if *binary, err = filepath.Abs(*binary); err != nil {
		return err
	}
	m.Run()
	printReplays()
	return nil
}

// The report is declared here, and not imported, so that a renamed field fails.
type (
	report struct {
		Findings, Suppressed []finding
	}
	finding struct {
		ID, Kind, Evidence, Severity string
		Message, Detail, Fix, Replay string
		Sites                        []site
	}
	site struct {
		frame
		Stack []frame
	}
	frame struct {
		Function, File string
		Line           int
	}
)

// An outcome is what one run of syncscope gave.
type outcome struct {
	report
	status int
	output string
	err    error // why there is no report
}

// withSeverity returns the findings that have one of the severities.
func (o outcome) withSeverity(severities ...string) []finding {
	var found []finding
	for _, severity := range severities {
		for _, f := range o.Findings {
			if f.Severity == severity {
				found = append(found, f)
			}
		}
	}
	return found
}

func (o outcome) String() string {
	if o.err != nil {
		return o.err.Error()
	}
	text := fmt.Sprint("exit ", o.status)
	for _, f := range o.withSeverity("error", "warning") {
		text += fmt.Sprintf(", %s %s %s", f.Evidence, f.Kind, f.Severity)
	}
	return text
}

// syncscope runs a subcommand in dir, and ends its process group at the limit.
func syncscope(t *testing.T, dir string, limit time.Duration, subcommand string, args ...string) outcome {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	reportFile := filepath.Join(t.TempDir(), "report.json")
	cmd := exec.CommandContext(ctx, *binary, append([]string{subcommand, "--report", reportFile}, args...)...)
	cmd.Dir = dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	output, runErr := cmd.CombinedOutput()

	o := outcome{status: cmd.ProcessState.ExitCode(), output: string(output)}
	switch data, err := os.ReadFile(reportFile); {
	case ctx.Err() != nil:
		o.err = fmt.Errorf("no end in %v", limit)
	case err != nil:
		o.err = errors.Join(errors.New("no report"), runErr)
	default:
		o.err = json.Unmarshal(data, &o.report)
	}
	return o
}

// sources holds a program's files by name.
type sources map[string]string

// writeModule writes the files to a new module whose path says nothing of them.
func writeModule(t *testing.T, files sources, goVersion string) string {
	dir, err := os.MkdirTemp("", "module")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	check(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module cases\n\ngo "+goVersion+"\n"), 0o666))
	for name, text := range files {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
	}
	return dir
}

var warmUpOnce sync.Once

// warmUp compiles the instrumented standard library, so that on a cold cache
// no program's time limit has to cover that.
func warmUp(t *testing.T) {
	warmUpOnce.Do(func() {
		const text = "package cases\nimport (_ \"database/sql\"; _ \"net/http/httptest\"; _ \"runtime/pprof\"; _ \"testing/synctest\")\n"
		dir := writeModule(t, sources{"warm_test.go": text}, *goLine)
		args := append(strings.Fields(*extraFlags), ".")
		if o := syncscope(t, dir, 20*time.Minute, "test", args...); o.err != nil || o.status != 0 {
			t.Fatalf("an empty package: %v\n%s", o, o.output)
		}
	})
}

func goroot(t *testing.T) string {
	out, err := exec.Command("go", "env", "GOROOT").Output()
	check(t, err)
	return strings.TrimSpace(string(out))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
