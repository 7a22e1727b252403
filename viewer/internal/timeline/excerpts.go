package timeline

import (
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

const (
	contextLines = 1 // on each side of a finding's site
	widestLine   = 240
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
func (x excerpts) read(files *source.Files, findings []detect.Finding) map[string]map[int]string {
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
	all := map[string]map[int]string{}
	for file, functions := range x {
		found := map[int]string{}
		for line, function := range functions {
			f := files.File(trace.Frame{Function: function, File: file, Line: line})
			around := context[place{file, line}]
			for at := max(line-around, 1); f != nil && at <= line+around; at++ {
				text := strings.ReplaceAll(strings.TrimRight(f.LineText(at), " \t\r"), "\t", "  ")
				found[at] = sanitize.Clip(sanitize.Line(text), widestLine)
			}
		}
		if len(found) > 0 {
			all[sanitize.Line(file)] = found
		}
	}
	return all
}
