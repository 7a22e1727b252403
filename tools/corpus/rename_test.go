//go:build unix

package corpus

import (
	"flag"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

var renameSeed = flag.Uint64("seed", 1, "the `seed` of the random names")

func init() {
	transforms["rename"] = func(t *testing.T, files sources) { rename(t, files, *renameSeed) }
}

// TestRenaming checks that no verdict depends on spelling. It analyses each
// stored trace twice, the second time with every identifier renamed in both the
// source and the trace. The schedule is the same, so the findings must be too.
func TestRenaming(t *testing.T) {
	traces, err := filepath.Glob(tracesDir + "/*/*" + traceExt)
	check(t, err)
	compared := 0
	for _, file := range traces {
		name := strings.TrimSuffix(strings.TrimPrefix(file, tracesDir+"/"), traceExt)
		if path.Dir(name) == "examples" {
			continue // stored without their source
		}
		t.Run(name, func(t *testing.T) {
			caseName, _, _ := strings.Cut(name, ".")
			files, _ := readCase(t, caseName+"/bug")
			text := gunzip(t, file)
			want := verdicts(t, files, text)
			names := rename(t, files, *renameSeed)
			text = caseFunction.ReplaceAllStringFunc(text, func(function string) string {
				return identifier.ReplaceAllStringFunc(function, func(old string) string {
					if renamed, ok := names[old]; ok {
						return renamed
					}
					return old
				})
			})
			if got := verdicts(t, files, text); !slices.Equal(got, want) {
				t.Errorf("got %q, want %q, with the names %v", got, want, names)
			}
			compared += len(want)
		})
	}
	if compared == 0 {
		t.Error("no finding was compared")
	}
}

var (
	caseFunction = regexp.MustCompile(`"cases\.[^"]*"`)
	identifier   = regexp.MustCompile(`[\pL_][\pL\pN_]*`)
)

// verdicts returns the kind, severity and lines of each finding in a trace.
func verdicts(t *testing.T, files sources, text string) (all []string) {
	dir := writeModule(t, files, *goLine)
	trace := filepath.Join(dir, "trace.jsonl")
	check(t, os.WriteFile(trace, []byte(strings.NewReplacer("$MODULE", dir, "$GOROOT", goroot(t)).Replace(text)), 0o666))
	o := syncscope(t, dir, *limit, "analyze", trace)
	if o.err != nil || o.status > 1 || strings.Contains(o.output, "source has changed") {
		t.Fatalf("%v\n%s", o, o.output)
	}
	for _, f := range o.Findings {
		verdict := f.Kind + " " + f.Severity
		for _, s := range f.Sites {
			verdict += fmt.Sprintf(" %s:%d", path.Base(s.File), s.Line)
		}
		all = append(all, verdict)
	}
	return slices.Sorted(slices.Values(all))
}

// misleading are words that would sway a rule which went by spelling.
var misleading = strings.Fields("cancel cap max limit size lock unlock wait signal done push pop inc dec read write len close ctx err load store add x")

var (
	importing sync.Mutex
	imports   = importer.Default()
)

// rename gives a new name to all that the files declare, except what the
// language or another package fixes, and returns the new names by the old.
func rename(t *testing.T, files sources, seed uint64) map[string]string {
	importing.Lock()
	defer importing.Unlock()
	positions := token.NewFileSet()
	var parsed []*ast.File
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if path.Ext(name) == ".go" {
			f, err := parser.ParseFile(positions, name, files[name], 0)
			check(t, err)
			parsed = append(parsed, f)
		}
	}
	info := &types.Info{Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}
	config := types.Config{Importer: imports, FakeImportC: true, Error: func(error) {}} // errors are cgo's
	pkg, _ := config.Check("cases", positions, parsed, info)

	fixed := map[string]bool{"_": true, "cases": true}
	for id, o := range info.Defs {
		fixed[id.Name] = fixed[id.Name] || isFixed(o, pkg, files)
	}
	random, names := rand.New(rand.NewPCG(seed, 0)), map[string]string{}
	for _, f := range parsed {
		file := positions.File(f.Pos())
		text, copied := files[file.Name()], 0
		var out strings.Builder
		for n := range ast.Preorder(f) {
			id, ok := n.(*ast.Ident)
			if !ok || fixed[id.Name] || info.ObjectOf(id) != nil && info.ObjectOf(id).Pkg() != pkg {
				continue
			}
			if _, defined := info.Defs[id]; !defined && info.Uses[id] == nil || isImport(info.Uses[id]) {
				continue
			}
			if names[id.Name] == "" {
				word := misleading[random.IntN(len(misleading))]
				if id.IsExported() {
					word = strings.ToUpper(word[:1]) + word[1:]
				}
				names[id.Name] = fmt.Sprintf("%s_%d", word, len(names))
			}
			out.WriteString(text[copied:file.Offset(id.Pos())] + names[id.Name])
			copied = file.Offset(id.End())
		}
		files[file.Name()] = out.String() + text[copied:]
	}
	if len(names) == 0 {
		t.Fatal("nothing was renamed")
	}
	return names
}

func isImport(o types.Object) bool {
	_, ok := o.(*types.PkgName)
	return ok
}

var entryPoint = regexp.MustCompile(`^(Test|Benchmark|Fuzz|Example)|^(main|init)$`)

// isFixed reports whether the program would break if o had another name.
func isFixed(o types.Object, pkg *types.Package, files sources) bool {
	switch o := o.(type) {
	case *types.PkgName:
		return true
	case *types.Var:
		embeds := o.Type()
		if pointer, ok := embeds.(*types.Pointer); ok {
			embeds = pointer.Elem()
		}
		named, ok := embeds.(*types.Named)
		return o.Embedded() && ok && named.Obj().Pkg() != pkg
	case *types.Func:
		if receiver := o.Signature().Recv(); receiver != nil {
			return o.Name() == "Error" || servesInterface(receiver.Type(), o, pkg, map[*types.Package]bool{})
		}
		exportedToC := slices.ContainsFunc(slices.Collect(maps.Values(files)), func(text string) bool { return strings.Contains(text, "//export "+o.Name()) })
		return exportedToC || entryPoint.MatchString(o.Name())
	}
	return false
}

// servesInterface reports whether a method makes its receiver implement an
// interface of a package that from imports, directly or not.
func servesInterface(receiver types.Type, method *types.Func, from *types.Package, seen map[*types.Package]bool) bool {
	for _, p := range from.Imports() {
		if seen[p] {
			continue
		}
		seen[p] = true
		for _, name := range p.Scope().Names() {
			iface, ok := p.Scope().Lookup(name).Type().Underlying().(*types.Interface)
			if !ok || !types.Implements(receiver, iface) && !types.Implements(types.NewPointer(receiver), iface) {
				continue
			}
			if wanted, _, _ := types.LookupFieldOrMethod(iface, false, p, method.Name()); wanted != nil {
				return true
			}
		}
		if servesInterface(receiver, method, p, seen) {
			return true
		}
	}
	return false
}
