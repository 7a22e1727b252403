package source

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
)

// stdModule is the module path of GOROOT/src.
const stdModule = "std"

type module struct{ root, path string }

var moduleLine = regexp.MustCompile(`(?m)^\s*module\s+"?([^\s"]+)`)

// Locate returns the path on this machine of a Go file that a frame names, or
// "". It sees through -trimpath, and finds a file that was recorded in another
// checkout of the module around the working directory.
func (fs *Files) Locate(file string) string {
	found, tried := fs.located[file]
	if tried {
		return found
	}
	// To look at a network path is to call its host.
	if slashed := strings.ReplaceAll(file, `\`, "/"); strings.HasSuffix(file, ".go") && !strings.HasPrefix(slashed, "//") {
		for _, place := range fs.places(file, slashed) {
			if isRegular(place) {
				found, _ = filepath.Abs(place)
				break
			}
		}
	}
	remember(&fs.located, file, found)
	return found
}

// places lists where file may be, likeliest first.
func (fs *Files) places(file, slashed string) []string {
	var here module
	if dir, err := os.Getwd(); err == nil {
		here = fs.moduleOf(dir)
	}
	parts := strings.Split(slashed, "/")
	if parts[0] == "" || strings.HasSuffix(parts[0], ":") {
		places := []string{file}
		// A bare file name proves too little, unless the module's folder matches too.
		for i := max(1, len(parts)-maxSuffix); i < len(parts) && here.root != ""; i++ {
			if i < len(parts)-1 || parts[i-1] == filepath.Base(here.root) {
				places = append(places, filepath.Join(here.root, filepath.Join(parts[i:]...)))
			}
		}
		return places
	}
	var places []string
	if rest, ok := strings.CutPrefix(slashed, here.path+"/"); ok && here.root != "" {
		places = append(places, filepath.Join(here.root, rest))
	}
	if dependency, rest, ok := strings.Cut(slashed, "@"); ok {
		_, inside, _ := strings.Cut(rest, "/")
		version := strings.TrimSuffix(rest, inside)
		return append(places, filepath.Join(here.root, "vendor", dependency, inside),
			filepath.Join(moduleCache(), escapeCase(dependency+"@"+version), inside))
	}
	places = append(places, file)
	if root := cmp.Or(fs.goroot, os.Getenv("GOROOT")); root != "" && !strings.HasPrefix(filepath.ToSlash(root), "//") {
		places = append(places, filepath.Join(root, "src", file))
	}
	return places
}

// maxSuffix bounds the elements of a foreign path that are tried.
const maxSuffix = 16

func moduleCache() string {
	home, _ := os.UserHomeDir()
	gopath, _, _ := strings.Cut(os.Getenv("GOPATH"), string(filepath.ListSeparator))
	return cmp.Or(os.Getenv("GOMODCACHE"), filepath.Join(cmp.Or(gopath, filepath.Join(home, "go")), "pkg", "mod"))
}

// escapeCase spells a module's path as the module cache does.
func escapeCase(path string) string {
	var b strings.Builder
	for _, r := range path {
		if unicode.IsUpper(r) {
			b.WriteByte('!')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}

// moduleOf returns the module around an absolute folder, or the zero module.
func (fs *Files) moduleOf(dir string) module {
	m, known := fs.modules[dir]
	if known {
		return m
	}
	if match := moduleLine.FindSubmatch(readRegular(filepath.Join(dir, "go.mod"))); match != nil {
		m = module{root: dir, path: string(match[1])}
	} else if parent := filepath.Dir(dir); parent != dir {
		m = fs.moduleOf(parent)
	}
	remember(&fs.modules, dir, m)
	return m
}

// importDir returns the folder of a package that from imports, if it is in
// from's module or in the standard library. Finding others takes the go command.
func (fs *Files) importDir(from *goFile, importPath string) string {
	m := fs.moduleOf(filepath.Dir(from.path))
	first, _, _ := strings.Cut(importPath, "/")
	switch rest, own := strings.CutPrefix(importPath+"/", m.path+"/"); {
	case own && m.root != "":
		return filepath.Join(m.root, rest)
	case m.path == stdModule:
		return filepath.Join(m.root, importPath)
	case !strings.Contains(first, ".") && fs.goroot != "" && !strings.HasPrefix(filepath.ToSlash(fs.goroot), "//"):
		return filepath.Join(fs.goroot, "src", importPath)
	}
	return ""
}
