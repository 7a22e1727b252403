package shadow

import (
	"bytes"
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strings"
)

// An edit adds code to a file of the standard library. It finds its place by
// syntax, and adds no line, so that line numbers stay true.
type edit struct {
	// in names a function, as "chansend" or "Mutex.Lock", or a struct type.
	in string
	// where and anchor give the place: the statements of that function that
	// start with anchor.
	where  placement
	anchor string
	// count is how many such statements there must be; 0 means one. If nth is
	// not 0, only that one of them, from 1, is edited.
	count, nth int
	code       string
}

type placement int

const (
	first   placement = iota // at the start of the function
	last                     // at the end of the function or struct
	before                   // before the statement
	after                    // after the statement
	inside                   // at the start of an if statement's body, or after a label
	instead                  // in place of the anchor's text
)

// A patch is the edits of one file, and the imports that they need.
type patch struct {
	file    string
	imports []string
	edits   []edit
}

// allPatches returns one patch for each file.
func allPatches() []patch {
	var all []patch
	for _, p := range slices.Concat(recordingPatches, schedulingPatches) {
		i := slices.IndexFunc(all, func(other patch) bool { return other.file == p.file })
		if i < 0 {
			all = append(all, p)
			continue
		}
		all[i].imports, all[i].edits = slices.Concat(all[i].imports, p.imports), slices.Concat(all[i].edits, p.edits)
	}
	return all
}

type splice struct {
	from, to int
	code     string
}

// apply returns src with the patch's edits made.
func (p patch) apply(src []byte) ([]byte, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, p.file, src, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	offset := func(pos token.Pos) int { return files.Position(pos).Offset }
	var splices []splice
	for _, path := range p.imports {
		at := offset(file.Name.End())
		splices = append(splices, splice{at, at, fmt.Sprintf("; import %q", path)})
	}
	for _, e := range p.edits {
		found, err := e.locate(file, src, offset)
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", p.file, e.in, err)
		}
		splices = append(splices, found...)
	}
	slices.SortStableFunc(splices, func(a, b splice) int { return cmp.Or(a.from-b.from, a.to-b.to) })
	var out []byte
	done := 0
	for _, s := range splices {
		out = append(append(out, src[done:s.from]...), s.code...)
		done = s.to
	}
	return append(out, src[done:]...), nil
}

func (e edit) locate(file *ast.File, src []byte, offset func(token.Pos) int) ([]splice, error) {
	body := declaration(file, e.in)
	insert := func(at int, code string) splice { return splice{at, at, code} }
	switch {
	case body == nil:
		return nil, fmt.Errorf("no such declaration")
	case e.where == first:
		return []splice{insert(offset(body.Pos())+1, " "+e.code+";")}, nil
	case e.where == last:
		return []splice{insert(offset(body.End())-1, e.code+" ")}, nil
	}
	var found []splice
	for _, stmt := range statements(body) {
		from := offset(stmt.Pos())
		if !bytes.HasPrefix(src[from:], []byte(e.anchor)) {
			continue
		}
		switch e.where {
		case before:
			found = append(found, insert(from, e.code+"; "))
		case after:
			found = append(found, insert(offset(stmt.End()), "; "+e.code))
		case instead:
			found = append(found, splice{from, from + len(e.anchor), e.code})
		case inside:
			switch stmt := stmt.(type) {
			case *ast.IfStmt:
				found = append(found, insert(offset(stmt.Body.Lbrace)+1, " "+e.code+";"))
			case *ast.LabeledStmt:
				found = append(found, insert(offset(stmt.Colon)+1, " "+e.code+";"))
			}
		}
	}
	if want := max(e.count, 1); len(found) != want {
		return nil, fmt.Errorf("%d statements start with %q, and %d should", len(found), e.anchor, want)
	}
	if e.nth > 0 {
		return found[e.nth-1 : e.nth], nil
	}
	return found, nil
}

// declaration returns the braces of the named function or struct type, or nil.
func declaration(file *ast.File, name string) ast.Node {
	receiver, method, isMethod := strings.Cut(name, ".")
	var found ast.Node
	ast.Inspect(file, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			if n.Body != nil && (n.Recv == nil && n.Name.Name == name || isMethod && n.Name.Name == method && receiverOf(n) == receiver) {
				found = n.Body
			}
			return false
		case *ast.TypeSpec:
			if fields, ok := n.Type.(*ast.StructType); ok && n.Name.Name == name {
				found = fields.Fields
			}
		}
		return found == nil
	})
	return found
}

func receiverOf(f *ast.FuncDecl) string {
	if f.Recv == nil {
		return ""
	}
	t := f.Recv.List[0].Type
	if star, ok := t.(*ast.StarExpr); ok {
		t = star.X
	}
	if generic, ok := t.(*ast.IndexExpr); ok {
		t = generic.X
	}
	if name, ok := t.(*ast.Ident); ok {
		return name.Name
	}
	return ""
}

// statements lists, in the order of the source, those that stand in a block, or a
// struct's fields.
func statements(body ast.Node) []ast.Node {
	var all []ast.Node
	ast.Inspect(body, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.BlockStmt:
			for _, stmt := range n.List {
				all = append(all, stmt)
			}
		case *ast.CaseClause:
			for _, stmt := range n.Body {
				all = append(all, stmt)
			}
		case *ast.Field:
			all = append(all, n)
		case *ast.LabeledStmt:
			all = append(all, n.Stmt)
		}
		return true
	})
	slices.SortFunc(all, func(a, b ast.Node) int { return int(a.Pos() - b.Pos()) })
	return all
}
