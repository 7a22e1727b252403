package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

// standardInput is the argument, and the path for trace.Open, that stands for it.
const standardInput = "-"

// traceFiles expands arguments that name traces or folders of traces. With an
// error it returns the files that it did find.
func traceFiles(args []string) ([]string, error) {
	var files []string
	var errs []error
	for _, arg := range args {
		stat, err := os.Stat(arg)
		switch {
		case arg == standardInput || err == nil && !stat.IsDir():
			files = append(files, arg)
		case err != nil:
			errs = append(errs, fmt.Errorf("%s: %w", arg, errors.Unwrap(err)))
		default:
			found, err := tracesIn(arg)
			files, errs = append(files, found...), append(errs, err)
		}
	}
	return distinctFiles(files), errors.Join(errs...)
}

func tracesIn(dir string) (files []string, err error) {
	var errs []error
	// The trailing separator makes the walk follow a link to a folder.
	_ = filepath.WalkDir(dir+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			errs = append(errs, err)
		case entry.IsDir() || !isTraceName(path):
		case isOtherFile(path):
			fmt.Fprintf(os.Stderr, "syncscope: skipping %s, which is not a trace\n", sanitize.Line(path))
		default:
			files = append(files, path)
		}
		return nil
	})
	if len(files) == 0 && len(errs) == 0 {
		return nil, fmt.Errorf("%s holds no %s file, and no trace in JSON Lines", dir, trace.Ext)
	}
	return files, errors.Join(errs...)
}

const jsonLinesExt = ".jsonl"

func traceExt(path string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
}

func isTraceName(path string) bool {
	return traceExt(path) == trace.Ext || traceExt(path) == jsonLinesExt
}

// isOtherFile picks out the logs and data sets that share an ending with
// traces, and pipes, on which a read could wait for ever. A file that cannot
// be read is left for trace.Open to complain of.
func isOtherFile(path string) bool {
	if stat, err := os.Stat(path); err == nil && !stat.Mode().IsRegular() {
		return true
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	return traceExt(path) == jsonLinesExt && !trace.Recognize(file)
}

// distinctFiles drops a file that was named twice, or its findings would count twice.
func distinctFiles(files []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(files, func(file string) bool {
		key := canonical(file)
		again := seen[key]
		seen[key] = true
		return again
	})
}

func sameFile(a, b string) bool { return canonical(a) == canonical(b) }

func canonical(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if direct, err := filepath.EvalSymlinks(path); err == nil {
		return direct
	}
	return path
}
