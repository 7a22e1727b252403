// Bench measures syncscope beside its peers, in one run, and prints the tables
// of docs/performance.md. Run it from the project's root, on an idle machine:
//
//	go run ./bench [recording] [tests] [scale] [packages]
package main

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/trace"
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
	parts := map[string]func(){"recording": b.recording, "tests": b.tests, "scale": b.scale, "packages": b.packages}
	if len(chosen) == 0 {
		chosen = []string{"recording", "tests", "scale", "packages"}
	}
	b.exec(nil, "go", "build", "-o", b.path("syncscope"), "./cmd/syncscope")
	for _, name := range chosen {
		if parts[name] == nil {
			return fmt.Errorf("%s is none of recording, tests, scale and packages", name)
		}
		parts[name]()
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

func (b *bench) recording() {
	b.exec(nil, "go", "build", "-o", b.path("plain"), "./bench/micro")
	b.exec(nil, b.path("syncscope"), "build", "-o", b.path("instrumented"), "./bench/micro")
	mostAllocs := 0
	micro := func(binary string, recorded bool, loop string) func() float64 {
		return func() (ns float64) {
			var env []string
			if recorded {
				env = []string{"SYNCSCOPE_OUT=" + b.path("traces")}
				defer os.RemoveAll(b.path("traces"))
			}
			var allocs int
			if _, err := fmt.Fscan(bytes.NewReader(b.exec(env, b.path(binary), loop)), &ns, &allocs); err != nil && b.err == nil {
				b.err = err
			}
			if recorded {
				mostAllocs = max(mostAllocs, allocs)
			}
			return ns
		}
	}
	const rounds = 15
	fmt.Println("| Lock and Unlock, ns | sync | go-deadlock | drop-in | instrumented | go-deadlock ÷ drop-in | go-deadlock ÷ instrumented |")
	for _, shape := range []string{"single", "nested", "parallel"} {
		m := medians(rounds, micro("plain", false, "sync/"+shape), micro("plain", false, "deadlock/"+shape),
			micro("plain", true, "synch/"+shape), micro("instrumented", true, "sync/"+shape))
		fmt.Printf("| %s | %.1f | %.0f | %.0f | %.0f | %.1f | %.1f |\n", shape, m[0], m[1], m[2], m[3], m[1]/m[2], m[1]/m[3])
	}
	fmt.Println("\n| Recording off, ns | sync | synch | ratio |")
	for _, shape := range []string{"single", "read", "readers", "write"} {
		m := medians(rounds, micro("plain", false, "sync/"+shape), micro("plain", false, "synch/"+shape))
		fmt.Printf("| %s | %.1f | %.1f | %.2f |\n", shape, m[0], m[1], m[1]/m[0])
	}
	fmt.Println("\n| Send and receive, ns | plain | recorded | ratio |")
	for _, shape := range []string{"buffered", "unbuffered"} {
		m := medians(rounds, micro("plain", false, "chan/"+shape), micro("instrumented", true, "chan/"+shape))
		fmt.Printf("| %s | %.0f | %.0f | %.2f |\n", shape, m[0], m[1], m[1]/m[0])
	}
	fmt.Printf("\nMost allocations in a recorded operation: %d\n\n", mostAllocs)
}

func (b *bench) tests() {
	packages := []string{"-short", "net/http", "database/sql"}
	// Some of these tests leak goroutines on purpose; a baseline keeps that from failing the run.
	ours := []string{b.path("syncscope"), "test", "--confirm=false", "--baseline", b.path("baseline.json"), "--update-baseline"}
	timed := func(words ...string) func() float64 {
		measure := func() float64 {
			start := time.Now()
			b.exec(nil, slices.Concat(words, packages)...)
			return time.Since(start).Seconds()
		}
		b.exec(nil, slices.Concat(words, packages, []string{"-run=NONE"})...) // fills the build cache
		return measure
	}
	m := medians(3, timed("go", "test", "-count=1"), timed(ours...), timed("go", "test", "-count=1", "-race"))
	fmt.Println("| Seconds | go test | syncscope test | go test -race | ratio to go test |")
	fmt.Printf("| %s | %.1f | %.1f | %.1f | %.2f |\n\n", strings.Join(packages, " "), m[0], m[1], m[2], m[1]/m[0])

	b.exec(nil, slices.Concat(ours, []string{"--out", b.path("kept")}, packages)...)
	files, _ := filepath.Glob(filepath.Join(b.path("kept"), "*"+trace.Ext))
	var size, events int64
	for _, file := range files {
		s, n, err := measureTrace(file)
		if err != nil {
			b.err = err
		}
		size, events = size+s, events+n
	}
	fmt.Printf("Their kept traces: %d events, %.1f bytes an event with symbols\n\n", events, float64(size)/float64(events))
}

func measureTrace(path string) (size, events int64, err error) {
	stat, err := os.Stat(path)
	if err != nil {
		return 0, 0, err
	}
	t, err := trace.Open(path)
	if err != nil {
		return 0, 0, err
	}
	defer t.Close()
	err = t.Each(func(*trace.Event) bool { events++; return true })
	return stat.Size(), events, err
}

// scale analyses long recordings of nested locking, as the recorder left them.
func (b *bench) scale() {
	b.exec(nil, b.path("syncscope"), "build", "-o", b.path("instrumented"), "./bench/micro")
	fmt.Println("| Events | bytes an event | analyze, s | million events a second | peak MB |")
	for _, events := range []int{10e6, 100e6} {
		dir := b.path(fmt.Sprint("long", events))
		b.exec([]string{"SYNCSCOPE_OUT=" + dir}, b.path("instrumented"), "sync/nested", fmt.Sprint(events/4))
		start := time.Now()
		b.exec(nil, b.path("syncscope"), "analyze", dir)
		took := time.Since(start).Seconds()
		files, _ := filepath.Glob(filepath.Join(dir, "*"+trace.Ext))
		if b.err != nil || len(files) == 0 {
			return
		}
		size, count, err := measureTrace(files[0])
		b.err = err
		fmt.Printf("| %d | %.1f | %.1f | %.1f | %d |\n", count, float64(size)/float64(count), took, float64(count)/took/1e6, peakMB(b.last))
	}
	fmt.Println()
}

// packages runs the benchmarks that live beside the code.
func (b *bench) packages() {
	fmt.Printf("%s\n", b.exec(nil, "go", "test", "-p=1", "-run=NONE", "-bench=.", "-benchmem", "-timeout=30m", "./detect", "./synch/..."))
	fmt.Printf("%s\n", b.exec(nil, "go", "test", "-C", "tools", "-run=NONE", "-bench=.", "-benchtime=3x", "./browser"))
}
