package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	"status": status, "rerun": rerun, "jsonlines": jsonLines, "await": await, "await-census": awaitCensus, "functions": functions,
}

var replayLine = regexp.MustCompile(`(?m)^ +replay: +(syncscope .*)$`)

// rerun runs, in a shell, the replay command that was just printed, and wants it to fail.
func rerun(ts *testscript.TestScript, _ bool, _ []string) {
	match := replayLine.FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no replay command was printed")
	}
	status(ts, false, []string{"1", "sh", "-c", match[1]})
}

// jsonLines wants every line of the latest standard output to be JSON.
func jsonLines(ts *testscript.TestScript, _ bool, _ []string) {
	for line := range strings.Lines(ts.ReadFile("stdout")) {
		if !json.Valid([]byte(line)) {
			ts.Fatalf("not JSON: %q", line)
		}
	}
}

// await waits for a file that a background command writes.
func await(ts *testscript.TestScript, _ bool, args []string) {
	poll(ts, func() bool {
		_, err := os.Stat(ts.MkAbs(args[0]))
		return err == nil
	})
}

// awaitCensus waits until the program that records into a folder has taken a census.
func awaitCensus(ts *testscript.TestScript, _ bool, args []string) {
	poll(ts, func() bool {
		files, err := traceFiles([]string{ts.MkAbs(args[0])})
		if err != nil {
			return false
		}
		data, _ := os.ReadFile(files[0])
		return len(data) >= wire.HeadSize && data[wire.HeadCensuses] > 0
	})
}

func poll(ts *testscript.TestScript, done func() bool) {
	for start := time.Now(); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 8*time.Minute {
			ts.Fatalf("it never happened")
		}
	}
}

// functions prints the functions in which the traces of a folder have events.
func functions(ts *testscript.TestScript, _ bool, args []string) {
	files, err := traceFiles([]string{ts.MkAbs(args[0])})
	ts.Check(err)
	seen := map[string]bool{}
	for _, file := range files {
		t, err := trace.Open(file)
		ts.Check(err)
		ts.Check(t.Each(func(e *trace.Event) bool {
			if site := e.Stack.Site(); site != nil && !seen[site.Function] {
				seen[site.Function] = true
				fmt.Fprintln(ts.Stdout(), site.Function)
			}
			return true
		}))
		ts.Check(t.Close())
	}
}

var cgoWorks = sync.OnceValue(func() bool {
	out, err := exec.Command("go", "env", "CGO_ENABLED").Output()
	return err == nil && strings.TrimSpace(string(out)) == "1"
})

func scriptCondition(name string) (bool, error) {
	switch name {
	case "cgo-works":
		return cgoWorks(), nil
	case "long":
		return *long, nil
	}
	return false, fmt.Errorf("unknown condition %q", name)
}
