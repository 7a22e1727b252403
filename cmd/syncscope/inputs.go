package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// traceFiles expands arguments that name traces or folders of traces.
func traceFiles(args []string) ([]string, error) {
	var files []string
	for _, arg := range args {
		stat, err := os.Stat(arg)
		if err != nil {
			return nil, err
		}
		if !stat.IsDir() {
			files = append(files, arg)
			continue
		}
		before := len(files)
		// The trailing separator makes the walk follow a link to a folder.
		err = filepath.WalkDir(arg+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && isTraceName(path) {
				files = append(files, path)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		if len(files) == before {
			return nil, fmt.Errorf("%s holds no %s file", arg, trace.Ext)
		}
	}
	return files, nil
}

func isTraceName(path string) bool { return strings.HasSuffix(path, trace.Ext) }
