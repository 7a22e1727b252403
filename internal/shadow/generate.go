package shadow

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/syncscope/syncscope/internal"
	"github.com/syncscope/syncscope/internal/wire"
)

// stdPrefix is where syncscope's packages go in the standard library.
const stdPrefix = "internal/syncscope/"

// generate returns the files in which the shadow of goroot differs from it, by
// their paths under src.
func generate(goroot string) (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, p := range allPatches() {
		src, err := os.ReadFile(filepath.Join(goroot, "src", filepath.FromSlash(p.file)))
		if err == nil {
			files[p.file], err = p.apply(src)
		}
		if err != nil {
			return nil, err
		}
	}
	err := fs.WalkDir(internal.Sources, ".", func(name string, entry fs.DirEntry, err error) error {
		base := path.Base(name)
		if err != nil || entry.IsDir() || strings.HasSuffix(base, "_test.go") || strings.HasPrefix(base, "dropin") {
			return err
		}
		src, err := internal.Sources.ReadFile(name)
		files[destination(name)] = bytes.ReplaceAll(src, []byte(`"`+wire.Module+"internal/"), []byte(`"`+stdPrefix))
		return err
	})
	files["runtime/syncscope_codes.go"] = runtimeConstants(goroot, files[stdPrefix+"wire/codes.go"], files[stdPrefix+"wire/wire.go"], files[stdPrefix+"wire/env.go"])
	return files, err
}

func destination(name string) string {
	hosted, ok := strings.CutPrefix(name, "recorder/_hosted/")
	switch {
	case !ok:
		return stdPrefix + name
	case strings.HasPrefix(hosted, "recorder/"):
		return stdPrefix + hosted
	}
	return hosted
}

var (
	constBlock   = regexp.MustCompile(`(?ms)^const \(.*?^\)`)
	exportedName = regexp.MustCompile(`(?m)^\t([A-Z])`)
)

// runtimeConstants restates package wire's constants for the runtime, which
// cannot import a package that -race or -cover may instrument.
func runtimeConstants(goroot string, sources ...[]byte) []byte {
	out := fmt.Appendf(nil, "package runtime\n\nconst syncscopeRealRoot = %q\n", filepath.ToSlash(goroot))
	for _, src := range sources {
		for _, block := range constBlock.FindAll(src, -1) {
			out = append(append(out, exportedName.ReplaceAll(block, []byte("\tsyncscope$1"))...), '\n')
		}
	}
	return out
}
