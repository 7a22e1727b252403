// Bench measures syncscope beside its peers, in one run, and prints the tables
// of docs/performance.md. Run it from the project's root, on an idle machine:
//
//	go run ./bench [recording] [tests] [scale] [cold] [packages]
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

func main() {
	log.SetFlags(0)
	if err := run(os.Args[1:]); err != nil {
		log.Fatal("bench: ", err)
	}
}

// A bench has a scratch folder, and stops doing anything after its first error.
type bench struct {
	dir  string
	err  error
	last *os.ProcessState
}

func run(chosen []string) error {
	dir, err := os.MkdirTemp("", "syncscope-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{dir: dir}
	parts := map[string]func(){"recording": b.recording, "tests": b.tests, "scale": b.scale, "cold": b.cold, "packages": b.packages}
	if len(chosen) == 0 {
		chosen = []string{"recording", "tests", "scale", "cold", "packages"}
	}
	b.exec(nil, "go", "build", "-o", b.path("syncscope"), "./cmd/syncscope")
	for _, name := range chosen {
		if parts[name] == nil {
			return fmt.Errorf("%s is none of recording, tests, scale, cold and packages", name)
		}
		if b.err == nil {
			parts[name]()
		}
	}
	return b.err
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) exec(env []string, words ...string) []byte {
	if b.err != nil {
		return nil
	}
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Env = append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if b.last = cmd.ProcessState; err != nil {
		b.err = fmt.Errorf("%s: %w\n%s", strings.Join(words, " "), err, out)
	}
	return out
}

// seconds returns a measurement of how long a command takes.
func (b *bench) seconds(env []string, words ...string) func() float64 {
	return func() float64 {
		start := time.Now()
		b.exec(env, words...)
		return time.Since(start).Seconds()
	}
}

// medians takes turns among the measurements, so that a drift in the machine's
// speed falls on all alike.
func medians(rounds int, measures ...func() float64) []float64 {
	samples := make([][]float64, len(measures))
	for range rounds {
		for i, measure := range measures {
			samples[i] = append(samples[i], measure())
		}
	}
	middle := make([]float64, len(measures))
	for i := range samples {
		slices.Sort(samples[i])
		middle[i] = samples[i][rounds/2]
	}
	return middle
}

// packages runs the benchmarks that live beside the code.
func (b *bench) packages() {
	fmt.Printf("%s\n", b.exec(nil, "go", "test", "-p=1", "-run=NONE", "-bench=.", "-benchmem", "-timeout=30m", "./detect", "./synch/...", "./internal/dump/explain"))
	fmt.Printf("%s\n", b.exec(nil, "go", "test", "-C", "tools", "-run=NONE", "-bench=.", "-benchtime=3x", "./browser"))
}
