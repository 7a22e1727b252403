package runner

import (
	"bytes"
	"encoding/json"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// linkRecorder returns the flags that bring package os, which starts the
// recording, into programs that do without it. Whatever goes wrong here, the go
// command will report when it builds.
func (d *Driver) linkRecorder() []string {
	if d.args.Value("overlay") != "" {
		return nil
	}
	out, err := d.root.Command(append([]string{"list", "-json=Name,Dir,GoFiles,Deps"}, d.args.Selection()...)...).Output()
	if err != nil {
		return nil
	}
	replace := map[string]string{}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var pkg struct {
			Name, Dir     string
			GoFiles, Deps []string
		}
		if decoder.Decode(&pkg) != nil {
			return nil
		}
		if pkg.Name != "main" || len(pkg.GoFiles) == 0 || slices.Contains(pkg.Deps, "os") {
			continue
		}
		original, changed := filepath.Join(pkg.Dir, pkg.GoFiles[0]), d.job.path(strconv.Itoa(len(replace))+".go")
		if importOS(original, changed) == nil {
			replace[original] = changed
		}
	}
	overlay := d.job.path("overlay.json")
	if len(replace) == 0 || writeJSON(overlay, map[string]any{"Replace": replace}) != nil {
		return nil
	}
	return []string{"-overlay", overlay}
}

// importOS copies a file, adding an import on the line of its package clause.
func importOS(from, to string) error {
	src, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, from, src, parser.PackageClauseOnly)
	if err != nil {
		return err
	}
	at := files.Position(file.Name.End()).Offset
	return os.WriteFile(to, slices.Concat(src[:at], []byte(`; import _ "os"`), src[at:]), 0o666)
}
