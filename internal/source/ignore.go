package source

import (
	"bytes"
	"go/ast"
	"regexp"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// An Ignore is a //syncscope:ignore comment, which may be malformed.
type Ignore struct {
	Line   int
	Kinds  []string
	Reason string
}

var ignoreComment = regexp.MustCompile(`(?:^|\s)// ?syncscope:ignore(?:\s+([^\s,]*(?:,\s*[^\s,]*)*)\s*(.*))?$`)

// Ignores returns the ignore comments that apply to a line of a function: the
// one at its end, and those among the lines of comment just above it.
func (fs *Files) Ignores(function, file string, line int) []Ignore {
	f := fs.File(trace.Frame{Function: function, File: file, Line: line})
	if f == nil || !bytes.Contains(f.Text, []byte("syncscope:ignore")) {
		return nil
	}
	byLine := map[int]*ast.Comment{}
	for _, group := range f.Syntax.Comments {
		for _, comment := range group.List {
			byLine[f.Line(comment.Pos())] = comment
		}
	}
	var ignores []Ignore
	for at := line; at == line || byLine[at] != nil && strings.HasPrefix(strings.TrimSpace(f.LineText(at)), "//"); at-- {
		if byLine[at] == nil {
			continue
		}
		if match := ignoreComment.FindStringSubmatch(byLine[at].Text); match != nil {
			kinds := strings.Fields(strings.ReplaceAll(match[1], ",", " "))
			ignores = append(ignores, Ignore{Line: at, Kinds: kinds, Reason: strings.TrimSpace(match[2])})
		}
	}
	return ignores
}
