package load

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"testing"
)

// offsets lists where each node of a file starts and ends.
func offsets(file *ast.File) (all []token.Pos) {
	for _, d := range file.Decls {
		for n := range ast.Preorder(d) {
			if _, isComment := n.(*ast.CommentGroup); !isComment {
				all = append(all, n.Pos()-file.FileStart, n.End()-file.FileStart)
			}
		}
	}
	return all
}

func TestAFileOfTheStandardLibraryComesWhole(t *testing.T) {
	l := newLoader(findGOROOT(""))
	for _, folder := range []string{"sync", "context", "testing", "text/template"} {
		paths := l.folder(filepath.Join(l.goroot, "src", folder)).list(false)
		if len(paths) == 0 {
			t.Fatal("no files in", folder)
		}
		for _, path := range paths {
			want, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			if got := l.File(path); !got.Std || !slices.Equal(offsets(got.Syntax), offsets(want)) {
				t.Errorf("%s differs from a plain parse", path)
			}
		}
	}
}
