//go:build unix

package corpus

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
)

const (
	tracesDir = "testdata/traces"
	traceExt  = ".jsonl.gz"
	idsFile   = "testdata/ids.json"
)

var update = flag.Bool("update", false, "add the IDs that -bin reports to "+idsFile)

// pinnedIDs gives, for each stored trace, the kind of each finding by its ID.
type pinnedIDs map[string]map[string]string

// TestFindingIDs checks that a baseline which a release wrote goes on working:
// each ID is still reported, or still accepts the finding that took its place.
func TestFindingIDs(t *testing.T) {
	data, err := os.ReadFile(idsFile)
	check(t, err)
	var pinned pinnedIDs
	check(t, json.Unmarshal(data, &pinned))
	traces, err := filepath.Glob(tracesDir + "/*/*" + traceExt)
	check(t, err)
	if len(traces) < len(pinned) {
		t.Fatalf("%d traces are pinned, but %s has %d", len(pinned), tracesDir, len(traces))
	}

	for _, file := range traces {
		name := strings.TrimSuffix(strings.TrimPrefix(file, tracesDir+"/"), traceExt)
		t.Run(name, func(t *testing.T) {
			analyze := analyzer(t, name, file)
			reported := map[string]string{}
			for _, f := range analyze().Findings {
				if !*update || f.Severity != "note" {
					reported[f.ID] = f.Kind
				}
			}
			if *update {
				maps.Copy(reported, pinned[name])
				pinned[name] = reported
			}
			if len(pinned[name]) == 0 {
				t.Error("no ID is pinned")
			}
			for id, kind := range pinned[name] {
				if reported[id] == "" && !isAccepted(t, analyze, id) {
					t.Errorf("the %s %s is not reported, and accepts nothing in a baseline; the findings are %v", kind, id, reported)
				}
			}
		})
	}
	if *update {
		data, err := json.MarshalIndent(pinned, "", "  ")
		check(t, err)
		check(t, os.WriteFile(idsFile, append(data, '\n'), 0o666))
	}
}

// analyzer returns a function that analyses a stored trace. A case's trace is
// analysed beside its source, and any other without source.
func analyzer(t *testing.T, name, file string) func(flags ...string) outcome {
	var files sources
	if group := path.Dir(name); group != "examples" {
		caseName, _, _ := strings.Cut(name, ".") // a re-run's trace has a suffix
		files, _ = readCase(t, caseName+"/bug")
	}
	dir := writeModule(t, files, *goLine)
	paths := strings.NewReplacer("$MODULE", dir, "$GOROOT", goroot(t))
	trace := filepath.Join(dir, "trace.jsonl")
	check(t, os.WriteFile(trace, []byte(paths.Replace(gunzip(t, file))), 0o666))
	return func(flags ...string) outcome {
		o := syncscope(t, dir, *limit, "analyze", append(flags, trace)...)
		if o.err != nil || o.status > 1 {
			t.Fatalf("%v\n%s", o, o.output)
		}
		return o
	}
}

func gunzip(t *testing.T, file string) string {
	packed, err := os.ReadFile(file)
	check(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	check(t, err)
	text, err := io.ReadAll(reader)
	check(t, err)
	return string(text)
}

func isAccepted(t *testing.T, analyze func(flags ...string) outcome, id string) bool {
	baseline := filepath.Join(t.TempDir(), "baseline.json")
	check(t, os.WriteFile(baseline, fmt.Appendf(nil, `{"syncscope_baseline": 1, "findings": [{"id": %q}]}`, id), 0o666))
	return len(analyze("--baseline", baseline).Suppressed) > 0
}
