package source

import (
	"go/ast"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// MarkChanged marks the frames of the findings whose files have changed since the
// recording, for those who show findings and have no trace.
func (fs *Files) MarkChanged(findings []finding.Finding) {
	for _, f := range findings {
		for _, site := range f.Sites {
			// Only the site itself is ever quoted.
			if at := slices.IndexFunc(site.Stack, func(f finding.Frame) bool { return !f.Std }); at >= 0 {
				frame := &site.Stack[at]
				frame.Changed = fs.open(trace.Frame{File: frame.File}) == nil && slices.Contains(fs.changed, frame.File)
			}
		}
	}
}

// MayUseAfterFunc reports whether the packages in some folders, or those that they
// import directly, refer to time.AfterFunc or its like. Without their source they
// may. The standard library and syncscope do not count.
func MayUseAfterFunc(folders []string) bool {
	loader, seen := load.For(""), map[string]bool{}
	var search func(folder string, imports bool) bool
	search = func(folder string, imports bool) bool {
		if seen[folder] && !imports {
			return false
		}
		seen[folder] = true
		entries, err := os.ReadDir(folder)
		return err != nil || slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
			f := loader.File(filepath.Join(folder, entry.Name()))
			if f == nil || f.IsTest() && !imports {
				return false
			}
			return refersTo(f, "AfterFunc", idioms.AfterFunc) || imports && slices.ContainsFunc(f.Syntax.Imports, func(spec *ast.ImportSpec) bool {
				dir := f.ImportDir(spec)
				return dir != "" && !strings.HasPrefix(spec.Path.Value[1:], wire.Module) && search(dir, false)
			})
		})
	}
	return slices.ContainsFunc(folders, func(folder string) bool { return search(folder, true) })
}

// refersTo reports whether f refers to a known function, which has the given name.
func refersTo(f *load.File, name string, op idioms.Op) bool {
	for n := range ast.Preorder(f.Syntax) {
		if id, ok := n.(*ast.Ident); ok && id.Name == name {
			if fn := f.Func(id); fn != nil && idioms.Of(fn.Uses[id]) == op {
				return true
			}
		}
	}
	return false
}
