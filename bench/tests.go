package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

const (
	smallPackage = "./bench/testdata/small"
	busyPackage  = "./bench/testdata/busy"
)

var (
	goTest      = []string{"go", "test", "-count=1"}
	stdPackages = []string{"-short", "net/http", "database/sql"}
)

// syncscopeTest returns the command for a first run alone. Some tests of the standard
// library leak goroutines on purpose; a baseline keeps that from failing the run.
func (b *bench) syncscopeTest() []string {
	return []string{b.path("syncscope"), "test", "--confirm=false", "--baseline", b.path("baseline.json"), "--update-baseline"}
}

// warm fills the build cache for a test command, and returns a measurement of it.
func (b *bench) warm(command []string, args ...string) func() float64 {
	b.exec(nil, slices.Concat(command, args, []string{"-run=NONE"})...)
	return b.seconds(nil, slices.Concat(command, args)...)
}

// tests times syncscope test beside go test.
func (b *bench) tests() {
	m := medians(5, b.warm(goTest, stdPackages...), b.warm(b.syncscopeTest(), stdPackages...), b.warm(append(goTest, "-race"), stdPackages...))
	fmt.Println("| Seconds | go test | syncscope test | go test -race | ratio to go test |")
	fmt.Printf("| %s | %.1f | %.1f | %.1f | %.2f |\n\n", strings.Join(stdPackages, " "), m[0], m[1], m[2], m[1]/m[0])

	m = medians(21, b.warm(goTest, smallPackage), b.warm([]string{b.path("syncscope"), "test"}, smallPackage))
	fmt.Println("| Milliseconds | go test | syncscope test | added |")
	fmt.Printf("| a small package | %.0f | %.0f | %.0f |\n\n", 1e3*m[0], 1e3*m[1], 1e3*(m[1]-m[0]))

	b.exec(nil, b.path("syncscope"), "test", "-c", "-o", b.path("busy.test"), busyPackage)
	recordOnly := func() float64 {
		defer os.RemoveAll(b.path("traces"))
		return b.seconds([]string{"SYNCSCOPE_OUT=" + b.path("traces")}, b.path("busy.test"))()
	}
	m = medians(5, recordOnly, b.warm([]string{b.path("syncscope"), "test"}, busyPackage))
	fmt.Println("| Seconds | recording alone | built and analysed | ratio |")
	fmt.Printf("| a busy package | %.2f | %.2f | %.1f |\n\n", m[0], m[1], m[1]/m[0])
}

// cold times the first run on a machine, with empty caches.
func (b *bench) cold() {
	first := func(name string, command ...string) float64 {
		env := []string{"GOCACHE=" + b.path(name+"-go"), "SYNCSCOPE_CACHE=" + b.path(name+"-syncscope")}
		return b.seconds(env, append(command, smallPackage)...)()
	}
	plain, ours := first("plain", goTest...), first("ours", b.path("syncscope"), "test")
	fmt.Println("| Seconds, empty caches | go test | syncscope test | ratio |")
	fmt.Printf("| a small package | %.1f | %.1f | %.2f |\n\n", plain, ours, ours/plain)
}
