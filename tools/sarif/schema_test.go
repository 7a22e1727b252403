package sarif

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/owenrumney/go-sarif/v3/pkg/report/v210/sarif"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/syncscope/syncscope/internal/report"
)

// schema compiles the copy of the OASIS schema that go-sarif keeps in a string.
// That package's own Validate would see only what its types can hold.
func schema(t *testing.T) *jsonschema.Schema {
	dir, err := exec.Command("go", "list", "-f", "{{.Dir}}", "github.com/owenrumney/go-sarif/v3/pkg/report/v210/sarif").Output()
	check(t, err)
	file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(strings.TrimSpace(string(dir)), "schema.go"), nil, 0)
	check(t, err)
	var text string
	for node := range ast.Preorder(file) {
		if literal, ok := node.(*ast.BasicLit); ok && len(literal.Value) > len(text) {
			text, err = strconv.Unquote(literal.Value)
			check(t, err)
		}
	}
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	check(t, err)
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	check(t, compiler.AddResource("sarif.json", document))
	compiled, err := compiler.Compile("sarif.json")
	check(t, err)
	return compiled
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReportsAreValid(t *testing.T) {
	schema := schema(t)
	validate := func(text string) error {
		document, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		check(t, err)
		return schema.Validate(document)
	}
	empty := filepath.Join(t.TempDir(), "empty.sarif")
	check(t, new(report.Report).WriteFile(empty))
	// Package report's tests keep the second file equal to what it writes.
	for file, results := range map[string]int{empty: 0, "../../internal/report/testdata/report.sarif": 4} {
		data, err := os.ReadFile(file)
		check(t, err)
		if err := validate(string(data)); err != nil {
			t.Errorf("%s: %v", file, err)
		}
		if validate(strings.Replace(string(data), `"shortDescription"`, `"description"`, 1)) == nil {
			t.Errorf("%s: the schema lets a wrong field pass", file)
		}
		read, err := sarif.FromBytes(data)
		check(t, err)
		if got := len(read.Runs[0].Results); got != results {
			t.Errorf("%s: a consumer sees %d results, want %d", file, got, results)
		}
	}
}
