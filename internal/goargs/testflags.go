package goargs

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// TestWithOneDash is [Test], but gives a flag with one dash to the test binaries
// if any of them defines it. To ask a binary would run its TestMain, so this
// reads their source, and only if such a flag is there.
func TestWithOneDash(words []string, own OwnFlag) Args {
	args := Test(words, own)
	if !slices.ContainsFunc(args, func(a Arg) bool { return a.Own && !strings.HasPrefix(a.Words[0], "--") }) {
		return args
	}
	theirs := flagsOfTests(args)
	return Test(words, func(name string, oneDash bool) (exists, needsValue bool) {
		if oneDash && theirs[name] {
			return false, false
		}
		return own(name, oneDash)
	})
}

// Selection returns the words that decide which packages and files are built.
func (args Args) Selection() []string {
	flags := args.Only(func(a Arg) bool {
		return !a.Own && slices.Contains([]string{"tags", "mod", "modfile", "race"}, a.Name)
	})
	return append(flags.Words(), args.Only(func(a Arg) bool { return a.Package }).Words()...)
}

// flagsOfTests returns the names that the tests of args, and their dependencies,
// may give to flags. Whatever goes wrong here, go test will report.
func flagsOfTests(args Args) map[string]bool {
	list := exec.Command("go", append([]string{"list", "-e", "-test", "-deps", "-json=Dir,Goroot,Imports,GoFiles,CgoFiles,ForTest"}, args.Selection()...)...)
	list.Dir = args.Value("C")
	out, _ := list.Output()
	names := map[string]bool{}
	for decoder := json.NewDecoder(bytes.NewReader(out)); ; {
		var pkg struct {
			Dir, ForTest               string
			Goroot                     bool
			Imports, GoFiles, CgoFiles []string
		}
		if decoder.Decode(&pkg) != nil {
			return names
		}
		if pkg.Goroot && pkg.ForTest == "" || !slices.Contains(pkg.Imports, "flag") {
			continue
		}
		for _, name := range slices.Concat(pkg.GoFiles, pkg.CgoFiles) {
			if file, _ := parser.ParseFile(token.NewFileSet(), filepath.Join(pkg.Dir, name), nil, parser.SkipObjectResolution); file != nil {
				addFlagNames(names, file)
			}
		}
	}
}

// definesFlag matches the functions of package flag, and the methods of its FlagSet.
var definesFlag = regexp.MustCompile(`^((Bool|Duration|Float64|Int|Int64|String|Uint|Uint64)(Var)?|Var|TextVar|Func|BoolFunc)$`)

// addFlagNames adds the names in calls that define flags, and all string
// constants, since such a call may use one.
func addFlagNames(names map[string]bool, file *ast.File) {
	add := func(values []ast.Expr) {
		for _, value := range values {
			if literal, ok := value.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				name, _ := strconv.Unquote(literal.Value)
				names[name] = true
			}
		}
	}
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.CallExpr:
			if function, ok := node.Fun.(*ast.SelectorExpr); ok && len(node.Args) >= 3 && definesFlag.MatchString(function.Sel.Name) {
				at := 0
				if strings.HasSuffix(function.Sel.Name, "Var") {
					at = 1 // after the variable
				}
				add(node.Args[at : at+1])
			}
		case *ast.GenDecl:
			for _, spec := range node.Specs {
				if node.Tok == token.CONST {
					add(spec.(*ast.ValueSpec).Values)
				}
			}
		}
	}
}
