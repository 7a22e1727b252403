package program

import (
	"fmt"
	"go/ast"
	"go/types"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

// functionName spells a function as a stack does.
func functionName(fn *load.Func) string {
	if fn.Outer != nil {
		number := 0
		for n := range load.Walk(bodyOf(fn.Outer)) {
			if literal, ok := n.(*ast.FuncLit); ok && literal.Pos() <= fn.Node.Pos() {
				number++
			}
		}
		if fn.Outer.Outer != nil {
			return fmt.Sprintf("%s.%d", functionName(fn.Outer), number)
		}
		return fmt.Sprintf("%s.func%d", functionName(fn.Outer), number)
	}
	pkg := packagePath(fn)
	decl, ok := fn.Node.(*ast.FuncDecl)
	if !ok {
		return pkg + ".init"
	}
	if !isMethod(fn) {
		return pkg + "." + decl.Name.Name
	}
	receiver := decl.Recv.List[0].Type
	_, name := idioms.TypeName(fn.TypeOf(receiver))
	if _, pointer := receiver.(*ast.StarExpr); pointer {
		name = "(*" + name + ")"
	}
	return pkg + "." + name + "." + decl.Name.Name
}

func packagePath(fn *load.Func) string {
	name := fn.File.Syntax.Name.Name
	for _, o := range fn.Defs {
		if o == nil || o.Pkg() == nil || name == "main" || o.Pkg().Name() != name {
			continue
		}
		if strings.HasSuffix(name, "_test") {
			return o.Pkg().Path() + "_test"
		}
		return o.Pkg().Path()
	}
	return name
}

// bodyOf returns the syntax that runs as part of fn.
func bodyOf(fn *load.Func) ast.Node {
	if fn.Body == nil {
		return fn.Node
	}
	return fn.Body
}

// pathName names what a path leads to: a field by its type, as in "Ledger.mu",
// and a variable by itself.
func pathName(path load.Path) string {
	last := len(path.Fields) - 1
	if last < 0 {
		if path.Root == nil {
			return ""
		}
		return path.Root.Name()
	}
	owner := load.Path{Root: path.Root, Fields: path.Fields[:last]}
	if path.Fields[last] == nil {
		return pathName(owner) + "[i]"
	}
	pkg, name := "", ""
	if t := typeAt(owner); t != nil && !types.IsInterface(t) {
		pkg, name = idioms.TypeName(t)
	}
	if name == "" || pkg == "sync" || pkg == "time" {
		name = pathName(owner)
	}
	if name == "" {
		return path.Fields[last].Name()
	}
	return name + "." + path.Fields[last].Name()
}

// typeAt returns the type of what a path leads to, or nil.
func typeAt(path load.Path) (t types.Type) {
	if path.Root != nil {
		t = path.Root.Type()
	}
	for _, field := range path.Fields {
		if field != nil {
			t = field.Type()
		} else if t != nil {
			t = elementType(load.Deref(t))
		}
	}
	return t
}

// elementType returns what an array, a slice or a map holds, or nil.
func elementType(t types.Type) types.Type {
	switch t := t.Underlying().(type) {
	case *types.Array:
		return t.Elem()
	case *types.Slice:
		return t.Elem()
	case *types.Map:
		return t.Elem()
	}
	return nil
}

func isMethod(fn *load.Func) bool {
	decl, ok := fn.Node.(*ast.FuncDecl)
	return ok && decl.Recv.NumFields() > 0
}
