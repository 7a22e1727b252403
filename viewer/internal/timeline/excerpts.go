package timeline

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/plain"
)

const (
	contextLines  = 2 // on each side of a finding's site
	largestSource = 16 << 20
	widestLine    = 240
)

// excerpts are the wanted lines of each file that the trace's stacks name.
type excerpts map[string]map[int]bool

func (x excerpts) want(file string, line int) {
	if x[file] == nil {
		x[file] = map[int]bool{}
	}
	x[file][line] = true
}

// surround adds the lines around the findings' sites. It adds no file, since
// findings can come from elsewhere than the trace.
func (x excerpts) surround(findings []detect.Finding) {
	for _, f := range findings {
		for _, site := range f.Sites {
			if lines := x[site.File]; lines != nil {
				for offset := -contextLines; offset <= contextLines; offset++ {
					lines[site.Line+offset] = true
				}
			}
		}
	}
}

// read returns the wanted lines that can be found, safe to show.
func (x excerpts) read() map[string]map[int]string {
	all := map[string]map[int]string{}
	for file, wanted := range x {
		found, number := map[int]string{}, 0
		for line := range strings.Lines(readGoFile(file)) {
			if number++; wanted[number] {
				line = strings.ReplaceAll(strings.TrimRight(line, " \t\r\n"), "\t", "  ")
				found[number] = plain.Clip(plain.Line(line), widestLine)
			}
		}
		if len(found) > 0 {
			all[plain.Line(file)] = found
		}
	}
	return all
}

// readGoFile returns nothing unless path leads to a Go file. A trace may come
// from anyone, and the page made from it may go to anyone.
func readGoFile(path string) string {
	if filepath.Ext(path) != ".go" || strings.HasPrefix(filepath.ToSlash(path), "//") {
		return ""
	}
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
