package deadlock_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	theirs = "github.com/sasha-s/go-deadlock"
	ours   = "github.com/syncscope/syncscope/synch/deadlock"
)

// build compiles testdata/program against one of the two packages.
func build(t *testing.T, pkg, tags string) string {
	t.Helper()
	dir := t.TempDir()
	file, _ := filepath.Abs("testdata/program/program_test.go")
	source, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	changed, overlay, binary := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "program.exe")
	replace, _ := json.Marshal(map[string]any{"Replace": map[string]string{file: changed}})
	for path, data := range map[string][]byte{changed: bytes.Replace(source, []byte(theirs), []byte(pkg), 1), overlay: replace} {
		if err := os.WriteFile(path, data, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command("go", "test", "-c", "-vet=off", "-tags", tags, "-overlay", overlay, "-o", binary, "./testdata/program").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

// run wants a pass, or else a report and status 2, and returns the output.
func run(t *testing.T, binary, test string, reported bool) string {
	t.Helper()
	cmd := exec.Command(binary, "-test.v", "-test.timeout=2m", "-test.run=^Test"+test+"$")
	out, _ := cmd.CombinedOutput()
	status, mark := 0, "--- PASS: Test"+test
	if reported {
		status, mark = 2, "\nPOTENTIAL DEADLOCK:"
	}
	if got := cmd.ProcessState.ExitCode(); got != status || !bytes.Contains(out, []byte(mark)) {
		t.Errorf("%s: status %d, want %d and %q in:\n%s", test, got, status, mark, out)
	}
	return string(out)
}

func TestOneProgramAgainstBoth(t *testing.T) {
	withTheirs, withOurs := build(t, theirs, ""), build(t, ours, "")
	for _, c := range []struct {
		test         string
		theirs, ours bool
		says         []string
	}{
		{test: "EveryType"}, {test: "Defaults"}, {test: "UseChangesNoComparison"}, {test: "OwnLogAndFunction"},
		{test: "Disable"}, {test: "DisableLockOrderDetection"}, {test: "MaxMapSize"}, {test: "UnlockByAnother"},
		{"BothOrders", true, true, []string{"Inconsistent locking", "program_test.go:"}},
		{"BothOrdersInOneGoroutine", true, true, []string{"Inconsistent locking"}},
		{"FirstOrderByTryLock", true, true, []string{"Inconsistent locking"}},
		{"RealDeadlock", true, true, []string{"Inconsistent locking"}},
		{"LockTwice", true, true, []string{"Recursive locking"}},
		{"ReadLockTwice", true, true, []string{"Recursive locking", "a is read-locked twice"}},
		{"Timeout", true, true, []string{"more than 10ms for a", "has ended without unlocking", "[select (no cases)]"}},
		// The differences.
		{"ThreeLocks", false, true, []string{"in a cycle"}},
		{test: "Gate", theirs: true}, {test: "BackOffWithTryLock", theirs: true}, {test: "OnlyReaders", theirs: true},
		{test: "LockAfterBackingOff", theirs: true},
	} {
		t.Run(c.test, func(t *testing.T) {
			run(t, withTheirs, c.test, c.theirs)
			out := run(t, withOurs, c.test, c.ours)
			for _, text := range c.says {
				if !strings.Contains(out, text) {
					t.Errorf("no %q in:\n%s", text, out)
				}
			}
		})
	}
}

func TestBuildTags(t *testing.T) {
	for _, pkg := range []string{theirs, ours} {
		binary := build(t, pkg, "deadlock_synctest")
		run(t, binary, "Bubble", false)
		run(t, binary, "EveryType", false)
		run(t, binary, "BothOrders", true)
	}
	binary := build(t, ours, "deadlock_disable")
	run(t, binary, "EveryType", false)
	run(t, binary, "BothOrders", false)
}

func TestImportsOnlyGoid(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", ".", "../../watch").Output()
	if err != nil || len(out) == 0 {
		t.Fatal(err)
	}
	for module := range strings.FieldsSeq(string(out)) {
		if module != "github.com/syncscope/syncscope" && module != "github.com/petermattis/goid" {
			t.Error("imports", module)
		}
	}
}
