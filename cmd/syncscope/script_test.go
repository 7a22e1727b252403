package main

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

var (
	update = flag.Bool("update", false, "rewrite the expected output in scripts")
	long   = flag.Bool("long", false, "also run the scripts that build much, or need gotestsum on PATH")
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"syncscope": main})
}

func TestScripts(t *testing.T) {
	// Scripts share the user's caches, or each would compile the standard library.
	names := []string{"GOCACHE", "GOMODCACHE", "GOFLAGS", "GOTOOLCHAIN", "GOPROXY"}
	out, err := exec.Command("go", append([]string{"env"}, names...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	module, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:           "testdata/script",
		UpdateScripts: *update,
		Setup: func(env *testscript.Env) error {
			for i, value := range strings.Split(string(out), "\n")[:len(names)] {
				env.Setenv(names[i], value)
			}
			env.Setenv("SYNCSCOPE_CACHE", filepath.Join(cache, "syncscope"))
			env.Setenv("MODULE", module)
			return nil
		},
		Cmds:      scriptCommands,
		Condition: scriptCondition,
	})
}

// status runs a program and wants an exact exit status: status 2 syncscope analyze x
func status(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N program [arguments]")
	}
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	got := 0
	err = ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if got != want {
		ts.Fatalf("exit status %d, want %d", got, want)
	}
}
