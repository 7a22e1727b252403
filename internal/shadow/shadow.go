// Package shadow makes the instrumented standard library: a GOROOT in the
// user's cache that links to the real one, but for a few patched files and the
// recorder. The patches are made from the user's own copy of Go.
package shadow

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"go/version"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/syncscope/syncscope/internal"
)

const supported = "syncscope instruments Go 1.26 and 1.27; to get one for this command alone, " +
	"set GOTOOLCHAIN=go1.26.0 or a later release"

// A Toolchain is the Go that the go command would use in the current folder.
type Toolchain struct {
	GOROOT    string
	GOVERSION string
	// GOFLAGS is from the environment, or else from go env -w.
	GOFLAGS string
}

// Find asks the go command for its toolchain, which GOTOOLCHAIN and go.mod may choose.
func Find(ctx context.Context) (Toolchain, error) {
	var t Toolchain
	out, err := exec.CommandContext(ctx, "go", "env", "-json", "GOROOT", "GOVERSION", "GOFLAGS").Output()
	if errors.Is(err, exec.ErrNotFound) {
		return t, errors.New("the go command is not on PATH; install Go 1.26 or 1.27")
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return t, fmt.Errorf("go env failed: %s", strings.TrimSpace(string(exit.Stderr)))
	}
	if err == nil {
		err = json.Unmarshal(out, &t)
	}
	if err != nil {
		return t, fmt.Errorf("asking the go command for its version: %w", err)
	}
	// A later Go is tried: if the patches find their places, it works.
	release, _, _ := strings.Cut(t.GOVERSION, " ")
	if version.IsValid(release) && version.Compare(version.Lang(release), "go1.26") < 0 {
		return t, fmt.Errorf("%s is not supported: %s", release, supported)
	}
	return t, nil
}

// A Root is the shadow of a toolchain.
type Root struct {
	Toolchain
	Dir string
	// Fresh says that it was made just now, so that nothing is compiled for it yet.
	Fresh bool
}

// Prepare returns the toolchain's shadow, making it if need be. Several
// processes may do so at once: each builds aside, and the first to finish wins.
func Prepare(t Toolchain) (*Root, error) {
	cache, err := CacheDir()
	if err != nil {
		return nil, err
	}
	root := &Root{Toolchain: t, Dir: filepath.Join(cache, rootPrefix+fingerprint(t))}
	if !root.usable() {
		files, err := generate(t.GOROOT)
		if err != nil {
			return nil, fmt.Errorf("%s cannot be instrumented (%w): %s", t.GOVERSION, err, supported)
		}
		if err := root.create(files); err != nil {
			return nil, fmt.Errorf("cannot write the instrumented standard library (set %s to another folder): %w", EnvCache, err)
		}
		root.Fresh = true
	}
	markUsed(root.Dir)
	return root, nil
}

//go:embed *.go
var ownSources embed.FS

// fingerprint hashes all that a shadow is made from, this package included. That takes
// far less time than making it. A file that cannot be read is for generate to report.
func fingerprint(t Toolchain) string {
	hash := sha256.New()
	fmt.Fprintln(hash, t.GOROOT, t.GOVERSION)
	add := func(from fs.FS, name string) {
		text, _ := fs.ReadFile(from, name)
		fmt.Fprintln(hash, name, len(text))
		hash.Write(text)
	}
	for _, p := range allPatches() {
		add(os.DirFS(filepath.Join(t.GOROOT, "src")), p.file)
	}
	for _, sources := range []fs.FS{internal.Sources, ownSources} {
		_ = fs.WalkDir(sources, ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && !strings.HasSuffix(name, "_test.go") {
				add(sources, name)
			}
			return err
		})
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:6])
}

// Command returns the toolchain's go command, set to build against the shadow.
func (r *Root) Command(args ...string) *exec.Cmd {
	name := "go"
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	cmd := exec.Command(filepath.Join(r.GOROOT, "bin", name), args...)
	// Inside the standard library, the shadow's packages are the ones meant.
	if here, err := os.Getwd(); err == nil {
		if rel, err := filepath.Rel(filepath.Join(r.GOROOT, "src"), here); err == nil && filepath.IsLocal(rel) {
			cmd.Dir = filepath.Join(r.Dir, "src", rel)
		}
	}
	cmd.Env = append(cmd.Environ(), "GOROOT="+r.Dir, "GOTOOLCHAIN=local")
	return cmd
}
