package shadow

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// EnvCache names the variable that moves syncscope's cache.
const EnvCache = "SYNCSCOPE_CACHE"

// The cache holds only entries with these prefixes, and nothing else in its
// folder is ever removed.
const (
	rootPrefix    = "goroot-"
	partialPrefix = "partial-"
	runPrefix     = "run-"
	// LastRunPrefix begins the name of a file that lists a module's latest traces.
	LastRunPrefix = "last-"

	usedMark     = ".syncscope-used"
	finishedMark = ".syncscope-finished"
	runsKept     = 20
)

// How long an entry outlives its last use.
var lifetimes = map[string]time.Duration{
	rootPrefix:    14 * 24 * time.Hour,
	partialPrefix: 24 * time.Hour,
	LastRunPrefix: 14 * 24 * time.Hour,
	runPrefix:     3 * 24 * time.Hour,
}

// CacheDir returns the folder that holds shadows and the traces of recent runs.
func CacheDir() (string, error) {
	if dir := os.Getenv(EnvCache); dir != "" {
		return filepath.Abs(dir)
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("there is no cache folder (set %s to one): %w", EnvCache, err)
	}
	return filepath.Join(dir, "syncscope"), nil
}

// NewRunDir makes a folder in the cache for the files of one run.
func NewRunDir() (string, error) {
	cache, err := CacheDir()
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(cache, runPrefix)
	if err != nil {
		return "", fmt.Errorf("cannot write to the cache (set %s to another folder): %w", EnvCache, err)
	}
	return dir, nil
}

// FinishRun removes a run's folder, unless it keeps something. Then it removes
// those of all but the latest finished runs.
func FinishRun(dir string) {
	if os.Remove(dir) == nil || os.WriteFile(filepath.Join(dir, finishedMark), nil, 0o666) != nil {
		return
	}
	cache := filepath.Dir(dir)
	entries, _ := os.ReadDir(cache)
	finished := map[string]time.Time{}
	for _, entry := range entries {
		if mark, err := os.Stat(filepath.Join(cache, entry.Name(), finishedMark)); err == nil {
			finished[entry.Name()] = mark.ModTime()
		}
	}
	latestFirst := slices.SortedFunc(maps.Keys(finished), func(a, b string) int { return finished[b].Compare(finished[a]) })
	old := latestFirst[min(runsKept, len(latestFirst)):]
	_, _ = removeEntries(cache, func(entry os.DirEntry, _ time.Duration) bool { return slices.Contains(old, entry.Name()) })
}

func markUsed(dir string) {
	now := time.Now()
	_ = os.Chtimes(dir, now, now) // a read-only cache is still of use
}

// Prune removes the entries of the cache that have long been unused.
func Prune() {
	cache, err := CacheDir()
	if err != nil {
		return
	}
	_, _ = removeEntries(cache, func(entry os.DirEntry, lifetime time.Duration) bool {
		info, err := entry.Info()
		return err == nil && time.Since(info.ModTime()) > lifetime
	})
}

// Clean empties the cache, and returns how many entries it removed.
func Clean() (int, error) {
	cache, err := CacheDir()
	if err != nil {
		return 0, err
	}
	return removeEntries(cache, func(os.DirEntry, time.Duration) bool { return true })
}

func removeEntries(cache string, due func(os.DirEntry, time.Duration) bool) (removed int, err error) {
	entries, err := os.ReadDir(cache)
	if os.IsNotExist(err) {
		return 0, nil
	}
	for _, entry := range entries {
		prefix, suffix, _ := strings.Cut(entry.Name(), "-")
		lifetime, ours := lifetimes[prefix+"-"]
		if !ours || suffix == "" || strings.Trim(suffix, "0123456789abcdef") != "" || !due(entry, lifetime) {
			continue
		}
		path := filepath.Join(cache, entry.Name())
		// The mark goes first, so that a tree half removed is never taken for whole.
		_ = os.Remove(filepath.Join(path, usedMark))
		err = errors.Join(err, os.RemoveAll(path))
		removed++
	}
	return removed, err
}
