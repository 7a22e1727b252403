package load

import (
	"cmp"
	"go/build"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// stdModule is the module path of GOROOT/src.
const stdModule = "std"

// maxSuffix bounds the elements of a foreign path that are tried.
const maxSuffix = 16

// isRemote reports whether name is a network path. To look at one is to call its host.
func isRemote(name string) bool { return strings.HasPrefix(strings.ReplaceAll(name, `\`, "/"), "//") }

func findGOROOT(recorded string) string {
	roots := []string{recorded, build.Default.GOROOT}
	if tool, err := exec.LookPath("go"); err == nil {
		tool, _ = filepath.EvalSymlinks(tool)
		roots = append(roots, filepath.Dir(filepath.Dir(tool)))
	}
	for _, root := range roots {
		if filepath.IsAbs(root) && !isRemote(root) && isRegular(filepath.Join(root, "src", "sync", "mutex.go")) {
			return root
		}
	}
	return ""
}

// Locate returns the path on this machine of a Go file that a frame names, or
// "". It sees through -trimpath, and finds a file that was recorded in another
// checkout of the module around the working directory, or in another module cache.
func (l *Loader) Locate(file string) string {
	if !strings.HasSuffix(file, ".go") || isRemote(file) {
		return ""
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, place := range l.places(file) {
		if isRegular(place) {
			found, _ := filepath.Abs(place)
			return found
		}
	}
	return ""
}

// places lists where file may be, likeliest first.
func (l *Loader) places(file string) []string {
	here, slashed := l.workingModule(), strings.ReplaceAll(file, `\`, "/")
	places := []string{file}
	if _, cached, ok := strings.Cut(slashed, "/pkg/mod/"); ok {
		return append(places, filepath.Join(moduleCache(), cached))
	}
	parts := strings.Split(slashed, "/")
	if parts[0] == "" || strings.HasSuffix(parts[0], ":") {
		// A bare file name proves too little, unless the module's folder matches too.
		for i := max(1, len(parts)-maxSuffix); i < len(parts) && here.root != ""; i++ {
			if i < len(parts)-1 || parts[i-1] == filepath.Base(here.root) {
				places = append(places, filepath.Join(here.root, filepath.Join(parts[i:]...)))
			}
		}
		return places
	}
	// With -trimpath the folder is an import path, with a dependency's version in it.
	if dependency, rest, ok := strings.Cut(slashed, "@"); ok {
		version, inside, _ := strings.Cut(rest, "/")
		places, slashed = append(places, filepath.Join(cachedModule(dependency, version), inside)), path.Join(dependency, inside)
	}
	if dir := l.importDir(here, path.Dir(slashed)); dir != "" {
		places = append(places, filepath.Join(dir, path.Base(slashed)))
	}
	return places
}

func moduleCache() string {
	gopath, _, _ := strings.Cut(build.Default.GOPATH, string(filepath.ListSeparator))
	return cmp.Or(os.Getenv("GOMODCACHE"), filepath.Join(gopath, "pkg", "mod"))
}

var upperCase = regexp.MustCompile(`[A-Z]`)

// cachedModule returns a module's folder in the cache, which writes A as !a.
func cachedModule(path, version string) string {
	return filepath.Join(moduleCache(), strings.ToLower(upperCase.ReplaceAllString(path+"@"+version, "!$0")))
}

// A module is a go.mod file. The zero module stands for none.
type module struct {
	root, path string
	// roots has the folders of the module and of those that it uses, by path.
	roots map[string]string
}

func (l *Loader) workingModule() *module {
	dir, err := os.Getwd()
	if err != nil {
		return new(module)
	}
	return l.moduleOf(dir)
}

// moduleOf returns the module around an absolute folder.
func (l *Loader) moduleOf(dir string) *module {
	m := l.modules[dir]
	if m != nil {
		return m
	}
	if isRegular(filepath.Join(dir, "go.mod")) {
		m = parseModule(dir)
	} else if parent := filepath.Dir(dir); parent != dir {
		m = l.moduleOf(parent)
	} else {
		m = new(module)
	}
	l.modules[dir] = m
	return m
}

func parseModule(dir string) *module {
	m := &module{root: dir, path: modulePath(dir), roots: map[string]string{}}
	file := directives(filepath.Join(dir, "go.mod"))
	for _, required := range file["require"] {
		m.roots[required[0]] = cachedModule(required[0], required[len(required)-1])
	}
	m.replace(dir, file)
	for above := dir; above != filepath.Dir(above); above = filepath.Dir(above) {
		if work := directives(filepath.Join(above, "go.work")); len(work) > 0 {
			for _, use := range work["use"] {
				m.roots[modulePath(resolve(above, use[0]))] = resolve(above, use[0])
			}
			m.replace(above, work)
			break
		}
	}
	m.roots[m.path] = dir
	return m
}

func modulePath(dir string) string {
	if declared := directives(filepath.Join(dir, "go.mod"))["module"]; declared != nil {
		return declared[0][0]
	}
	return ""
}

func (m *module) replace(dir string, file map[string][][]string) {
	for _, words := range file["replace"] {
		switch with := words[slices.Index(words, "=>")+1:]; len(with) {
		case 1:
			m.roots[words[0]] = resolve(dir, with[0])
		case 2:
			m.roots[words[0]] = cachedModule(with[0], with[1])
		}
	}
}

var modWord = regexp.MustCompile("\"[^\"]*\"|`[^`]*`|//.*|[()]|[^\\s()\ufeff]+")

// directives returns the lines of a go.mod or go.work file by their verbs, each as
// at least one word. x/mod would do that, but users' binaries would depend on it.
func directives(path string) map[string][][]string {
	all := map[string][][]string{}
	var block []string
	for line := range strings.Lines(string(readRegular(path))) {
		words := slices.Clone(block)
		for _, word := range modWord.FindAllString(line, -1) {
			switch {
			case word == "(":
				block = words
			case word == ")":
				block = nil
			case !strings.HasPrefix(word, "//"):
				words = append(words, strings.Trim(word, "\"`"))
			}
		}
		if len(words) > 1 {
			all[words[0]] = append(all[words[0]], words[1:])
		}
	}
	return all
}

func resolve(dir, name string) string {
	if filepath.IsAbs(name) && !isRemote(name) {
		return name
	}
	return filepath.Join(dir, name)
}

// importDir returns the folder of a package that is imported in the module
// from, or "". A dependency is built with the versions that the main module
// chose, so the working directory's module is asked first for those.
func (l *Loader) importDir(from *module, importPath string) string {
	var dirs []string
	if first, _, _ := strings.Cut(importPath, "/"); !strings.Contains(first, ".") && l.goroot != "" {
		dirs = append(dirs, filepath.Join(l.goroot, "src", importPath))
	}
	modules := []*module{from, l.workingModule()}
	if strings.Contains(filepath.Base(from.root), "@") {
		modules[0], modules[1] = modules[1], modules[0]
	}
	for _, m := range modules {
		if m.root != "" {
			dirs = append(dirs, filepath.Join(m.root, "vendor", importPath))
		}
		for prefix := importPath; prefix != "." && prefix != "/"; prefix = path.Dir(prefix) {
			if root := m.roots[prefix]; root != "" {
				dirs = append(dirs, filepath.Join(root, importPath[len(prefix):]))
			}
		}
	}
	for _, dir := range dirs {
		if stat, err := os.Stat(dir); err == nil && stat.IsDir() {
			return dir
		}
	}
	return ""
}

// importPath is the reverse of importDir.
func (l *Loader) importPath(dir string) string {
	m := l.moduleOf(dir)
	inside := filepath.ToSlash(strings.TrimPrefix(dir, m.root))
	if _, vendored, ok := strings.Cut(inside, "/vendor/"); ok {
		return vendored
	}
	if m.path == stdModule {
		return strings.TrimPrefix(inside, "/")
	}
	return m.path + inside
}
