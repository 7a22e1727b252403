package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/syncscope/syncscope/trace"
)

// scale times syncscope analyze: on a real trace as --out keeps it, and on long
// recordings of nested locking as the recorder left them.
func (b *bench) scale() {
	fmt.Println("| Trace | events | bytes an event | analyze, s | million events a second | peak MB |")
	b.exec(nil, slices.Concat(b.syncscopeTest(), []string{"--out", b.path("kept"), "-short", "net/http"})...)
	b.analyze("net/http", b.path("kept"), 5)
	b.exec(nil, b.path("syncscope"), "build", "-o", b.path("instrumented"), "./bench/micro")
	for _, events := range []int{10e6, 100e6} {
		dir := b.path(fmt.Sprint("long", events))
		b.exec([]string{"SYNCSCOPE_OUT=" + dir}, b.path("instrumented"), "sync/nested", fmt.Sprint(events/4))
		b.analyze("nested locks", dir, 1)
	}
	fmt.Println()
}

// analyze prints the row for the traces in dir.
func (b *bench) analyze(name, dir string, rounds int) {
	took := medians(rounds, b.seconds(nil, b.path("syncscope"), "analyze", "--baseline", b.path("baseline.json"), "--update-baseline", dir))[0]
	files, _ := filepath.Glob(filepath.Join(dir, "*"+trace.Ext))
	var size, events int64
	for _, file := range files {
		s, n, err := measureTrace(file)
		if size, events = size+s, events+n; err != nil {
			b.err = err
		}
	}
	if b.err == nil {
		fmt.Printf("| %s | %d | %.1f | %.2f | %.1f | %d |\n", name, events, float64(size)/float64(events), took, float64(events)/took/1e6, peakMB(b.last))
	}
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
