package findings

import (
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// declaredKinds reads the constants of type detect.Kind, so that a new one cannot be missed.
func declaredKinds(t *testing.T) (kinds []string) {
	file, err := parser.ParseFile(token.NewFileSet(), "../../internal/finding/finding.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	for n := range ast.Preorder(file) {
		if spec, ok := n.(*ast.ValueSpec); ok {
			if typ, ok := spec.Type.(*ast.Ident); ok && typ.Name == "Kind" {
				kind, _ := strconv.Unquote(spec.Values[0].(*ast.BasicLit).Value)
				kinds = append(kinds, kind)
			}
		}
	}
	slices.Sort(kinds)
	return kinds
}

func TestEveryKindHasAPage(t *testing.T) {
	if diff := cmp.Diff(declaredKinds(t), Kinds()); diff != "" {
		t.Errorf("pages (-kinds +pages):\n%s", diff)
	}
	for _, kind := range Kinds() {
		page, _ := Page(kind)
		if strings.Count(page, "```go") < 2 || !strings.Contains(page, "cannot see") {
			t.Errorf("%s lacks a wrong and a right example, or its limits", kind)
		}
		if !strings.Contains(Index(), "("+kind+".md)") {
			t.Errorf("the index has no link to %s", kind)
		}
	}
}
