package shadow

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func toolchain(t *testing.T) Toolchain {
	t.Helper()
	found, err := Find(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// smallGOROOT has only the files that are patched, so that mirroring it is quick.
func smallGOROOT(t *testing.T) Toolchain {
	small, whole := Toolchain{GOROOT: t.TempDir(), GOVERSION: "go1.26.0"}, toolchain(t)
	for _, p := range append([]patch{{file: "fmt/print.go"}}, allPatches()...) {
		path := filepath.Join(small.GOROOT, "src", p.file)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, read(t, whole.GOROOT, "src", p.file), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv(EnvCache, t.TempDir())
	return small
}

func TestPrepareAtOnce(t *testing.T) {
	small := smallGOROOT(t)
	roots := make([]*Root, 6)
	var wg sync.WaitGroup
	for i := range roots {
		wg.Go(func() {
			var err error
			if roots[i], err = Prepare(small); err != nil {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); t.Failed() {
		return
	}
	if entries, _ := os.ReadDir(os.Getenv(EnvCache)); len(entries) != 1 {
		t.Errorf("the cache holds %v", entries)
	}
	for _, p := range allPatches() {
		original, patched := read(t, small.GOROOT, "src", p.file), read(t, roots[0].Dir, "src", p.file)
		if bytes.Contains(original, []byte("yncscope")) || bytes.Equal(original, patched) {
			t.Errorf("%s: the wrong file was changed", p.file)
		}
		if bytes.Count(original, []byte("\n")) != bytes.Count(patched, []byte("\n")) {
			t.Errorf("%s: lines have moved", p.file)
		}
	}
}

func TestDamagedTreeIsMadeAgain(t *testing.T) {
	small := smallGOROOT(t)
	for _, wantFresh := range []bool{true, false, true} {
		root, err := Prepare(small)
		if err != nil || root.Fresh != wantFresh || !root.usable() {
			t.Fatalf("%+v, %v", root, err)
		}
		if !wantFresh {
			os.RemoveAll(filepath.Join(root.Dir, "src", "runtime"))
		}
	}
}

func TestMissingAnchorIsExplained(t *testing.T) {
	small := smallGOROOT(t)
	path := filepath.Join(small.GOROOT, "src", "runtime", "chan.go")
	if err := os.WriteFile(path, bytes.ReplaceAll(read(t, path), []byte("c.qcount++"), []byte("c.qcount += 1")), 0o666); err != nil {
		t.Fatal(err)
	}
	_, err := Prepare(small)
	for _, want := range []string{"runtime/chan.go: chansend", "Go 1.26 and 1.27", "GOTOOLCHAIN"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in %v", want, err)
		}
	}
}

func TestOnlyOurOldEntriesAreRemoved(t *testing.T) {
	cache := t.TempDir()
	t.Setenv(EnvCache, cache)
	old := time.Now().Add(-20 * 24 * time.Hour)
	for name, used := range map[string]time.Time{"goroot-0a": old, "goroot-0b": time.Now(), "run-1": old, "run-tests": old, "notes": old} {
		if err := os.Mkdir(filepath.Join(cache, name), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(filepath.Join(cache, name), used, used); err != nil {
			t.Fatal(err)
		}
	}
	left := func() (names string) {
		entries, _ := os.ReadDir(cache)
		for _, entry := range entries {
			names += entry.Name() + " "
		}
		return names
	}
	if Prune(); left() != "goroot-0b notes run-tests " {
		t.Errorf("after pruning: %s", left())
	}
	if removed, err := Clean(); err != nil || removed != 1 || left() != "notes run-tests " {
		t.Errorf("after cleaning: %d, %v, %s", removed, err, left())
	}
}

func TestFinishedRunsDoNotPileUp(t *testing.T) {
	t.Setenv(EnvCache, t.TempDir())
	newRun := func(keeps bool) string {
		dir, err := NewRunDir()
		if err == nil && keeps {
			err = os.WriteFile(filepath.Join(dir, "a.synctrace"), nil, 0o666)
		}
		if err != nil {
			t.Fatal(err)
		}
		return dir
	}
	unfinished := newRun(true)
	for range runsKept + 3 {
		FinishRun(newRun(true))
	}
	FinishRun(newRun(false))
	entries, _ := os.ReadDir(os.Getenv(EnvCache))
	if _, err := os.Stat(unfinished); err != nil || len(entries) != runsKept+1 {
		t.Errorf("%d entries, %v", len(entries), err)
	}
}
