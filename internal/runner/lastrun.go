package runner

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/syncscope/syncscope/internal/shadow"
)

// lastRunFile returns the file in the cache that lists the traces of the latest
// run in the module around dir. Outside a module, each folder has its own.
func lastRunFile(dir string) (string, error) {
	cache, err := shadow.CacheDir()
	if err != nil {
		return "", err
	}
	if direct, err := filepath.EvalSymlinks(dir); err == nil {
		dir = direct
	}
	key := sha256.Sum256([]byte(cmp.Or(moduleRoot(dir), dir)))
	return filepath.Join(cache, fmt.Sprintf("%s%x", shadow.LastRunPrefix, key[:8])), nil
}

func moduleRoot(dir string) string {
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	return ""
}

// rememberRun is a convenience, so it gives up in silence.
func rememberRun(dir string, traces []string) {
	if file, err := lastRunFile(dir); err == nil {
		_ = writeJSON(file, traces)
	}
}

// LastRun returns the traces that were kept by the latest test or run in the
// module around the working directory.
func LastRun() ([]string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	file, err := lastRunFile(dir)
	if err != nil {
		return nil, err
	}
	var traces []string
	switch err := readJSON(file, &traces); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("there has been no recent syncscope test or run here; name a trace, or a folder of them")
	case err != nil:
		return nil, fmt.Errorf("reading the last run from %s: %w", file, err)
	case len(traces) == 0:
		return nil, errors.New("the last run kept no trace, since it had no error or warning; run it again with --out DIR")
	}
	traces = slices.DeleteFunc(traces, func(path string) bool {
		_, err := os.Stat(path)
		return errors.Is(err, fs.ErrNotExist)
	})
	if len(traces) == 0 {
		return nil, errors.New("the traces of the last run have been removed; run it again")
	}
	return traces, nil
}
