package shadow

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// usable reports whether the tree is there, with the files that cleaners of old
// caches would take first.
func (r *Root) usable() bool {
	for _, name := range []string{usedMark, "src/runtime/syncscope.go", "src/fmt/print.go"} {
		if _, err := os.Stat(filepath.Join(r.Dir, name)); err != nil {
			return false
		}
	}
	return true
}

// create builds the tree under another name and renames it into place.
func (r *Root) create(files map[string][]byte) error {
	cache := filepath.Dir(r.Dir)
	if err := os.MkdirAll(cache, 0o777); err != nil {
		return err
	}
	work, err := os.MkdirTemp(cache, partialPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	tree := filepath.Join(work, "tree")
	if err := mirror(r.GOROOT, tree); err != nil {
		return err
	}
	for name, content := range files {
		path := filepath.Join(tree, "src", filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		// It is a link to the user's own file, which must not be written through.
		if err := os.Remove(path); err != nil && !os.IsNotExist(err) {
			return err
		}
		if err := writeNew(path, content, 0o444); err != nil {
			return err
		}
	}
	if err := writeNew(filepath.Join(tree, usedMark), nil, 0o666); err != nil {
		return err
	}
	if err := os.Rename(tree, r.Dir); err == nil || r.usable() {
		return nil
	}
	// What is in the way is a damaged tree.
	_ = os.Rename(r.Dir, filepath.Join(work, "damaged"))
	if err := os.Rename(tree, r.Dir); err != nil && !r.usable() {
		return err
	}
	return nil
}

func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if _, err := file.Write(content); err != nil {
		_ = file.Close()
		return err
	}
	return file.Close()
}

// mirror makes to look like the GOROOT from. The folders of packages are real
// ones, since the go command's patterns do not follow links.
func mirror(from, to string) error {
	if err := os.Mkdir(to, 0o777); err != nil {
		return err
	}
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		source, target := filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name())
		if entry.Name() == "src" {
			err = mirrorPackages(source, target, true)
		} else {
			err = link(source, target)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func mirrorPackages(from, to string, top bool) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	if err := os.Mkdir(to, 0o777); err != nil {
		return err
	}
	for _, entry := range entries {
		name := entry.Name()
		source, target := filepath.Join(from, name), filepath.Join(to, name)
		switch {
		case top && name == "cmd":
			err = link(source, target)
		case entry.IsDir():
			err = mirrorPackages(source, target, false)
		case os.Link(source, target) == nil:
		case strings.HasSuffix(name, ".go") && !strings.Contains(from, "testdata"), strings.HasSuffix(name, ".s"):
			err = link(source, target)
		default:
			err = copyPath(source, target) // go:embed refuses a symbolic link
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// link makes a symbolic link or, where the user may not, a copy.
func link(source, target string) error {
	if os.Symlink(source, target) == nil {
		return nil
	}
	return copyPath(source, target)
}

func copyPath(source, target string) error {
	stat, err := os.Stat(source)
	if err != nil {
		return err
	}
	if stat.IsDir() {
		return os.CopyFS(target, os.DirFS(source))
	}
	content, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	return writeNew(target, content, stat.Mode().Perm())
}
