package timeline

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

const (
	contextLines  = 1 // on each side of a finding's site
	largestSource = 16 << 20
	widestLine    = 240
)

// excerpts are the lines that the trace's stacks name: by file, then by line,
// the function that the line was in.
type excerpts map[string]map[int]string

func (x excerpts) want(frame trace.Frame) {
	if x[frame.File] == nil {
		x[frame.File] = map[int]string{}
	}
	x[frame.File][frame.Line] = frame.Function
}

// read returns the lines that can still be found, safe to show, with those
// around the findings' sites. Findings can come from elsewhere than the trace,
// so a site that no stack names adds nothing.
func (x excerpts) read(findings []detect.Finding) map[string]map[int]string {
	type place struct {
		file string
		line int
	}
	context := map[place]int{}
	for _, f := range findings {
		for _, site := range f.Sites {
			context[place{site.File, site.Line}] = contextLines
		}
	}
	var files source.Files
	all := map[string]map[int]string{}
	for file, functions := range x {
		lines, found := strings.Split(readGoFile(files.Locate(file)), "\n"), map[int]string{}
		for line, function := range functions {
			if files.Line(function, file, line) == "" {
				continue // the file has changed
			}
			around := context[place{file, line}]
			for at := max(line-around, 1); at <= min(line+around, len(lines)); at++ {
				text := strings.ReplaceAll(strings.TrimRight(lines[at-1], " \t\r"), "\t", "  ")
				found[at] = sanitize.Clip(sanitize.Line(text), widestLine)
			}
		}
		if len(found) > 0 {
			all[sanitize.Line(file)] = found
		}
	}
	return all
}

// readGoFile returns nothing unless path leads to a Go file. A trace may come
// from anyone, and the page made from it may go to anyone.
func readGoFile(path string) string {
	path, err := filepath.EvalSymlinks(path)
	if err != nil || filepath.Ext(path) != ".go" {
		return ""
	}
	if stat, err := os.Stat(path); err != nil || !stat.Mode().IsRegular() || stat.Size() > largestSource {
		return ""
	}
	data, _ := os.ReadFile(path)
	return strings.TrimPrefix(string(data), "\ufeff")
}
