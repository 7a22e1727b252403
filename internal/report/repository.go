package report

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/source"
)

// A repository turns frames' files into the paths that a code host knows.
type repository struct {
	root  string
	files source.Files
}

// findRepository returns the checkout around the working directory. Without
// one, it is GitHub's workspace or the working directory itself.
func findRepository() *repository {
	here, _ := os.Getwd() // without it, paths stay absolute
	here = resolved(here)
	for dir := here; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, ".git")); err == nil {
			return &repository{root: dir}
		}
		if dir == filepath.Dir(dir) {
			return &repository{root: resolved(cmp.Or(os.Getenv("GITHUB_WORKSPACE"), here))}
		}
	}
}

func resolved(path string) string {
	if direct, err := filepath.EvalSymlinks(path); err == nil {
		return direct
	}
	return path
}

// path returns file relative to the repository, if it is inside.
func (r *repository) path(file string) (string, bool) {
	if local := r.files.Locate(file); local != "" {
		file = resolved(local)
	}
	inside, err := filepath.Rel(r.root, file)
	return filepath.ToSlash(inside), err == nil && file != "" && filepath.IsLocal(inside)
}

// anchor picks the one line to pin f on: in the repository if it can, and
// where a goroutine waits rather than at an earlier step.
func (r *repository) anchor(f detect.Finding) (best detect.Frame) {
	bestScore := 0
	for _, s := range f.Sites {
		for _, frame := range append([]detect.Frame{{Function: s.Function, File: s.File, Line: s.Line}}, s.Stack...) {
			score := 1
			if _, inside := r.path(frame.File); inside {
				score += 2
			}
			if blocks(s) {
				score++
			}
			if frame.File != "" && !frame.Std && score > bestScore {
				best, bestScore = frame, score
			}
		}
	}
	return best
}
