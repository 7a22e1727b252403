package program

import (
	"go/ast"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"

	"github.com/syncscope/syncscope/internal/source/load"
)

// A value is a vertex of the flow graph. It is one of
//
//   - a *types.Var: a variable or a field, together with any elements that it has;
//   - an ast.Expr that makes something: a literal, or a call of make, new or NewCond;
//   - a function, a slot, a lockOf, a readSide or an outside.
type value any

// A function is a declared function. Without a position it is any method of that
// name, which is what a call through an interface may run.
type function struct {
	name string
	pos  token.Pos
}

// A slot is a parameter or a result of a function or of a function literal.
type slot struct {
	of     value
	index  int
	result bool
}

// A lockOf is the field L of a condition.
type lockOf struct{ cond value }

// A readSide is the result of a call of RLocker.
type readSide struct{ call *ast.CallExpr }

// An outside is a source or a sink that the analysis does not follow.
type outside uint8

const (
	unknown outside = iota
	timer
	contextDone
	connectionPool
)

// A Verb is what a goroutine does to a value.
type Verb uint8

// The verbs.
const (
	Lock Verb = iota + 1
	Send
	Receive
	Close
	CondWait
	Notify
	GroupWait
	Done
	Select
	call
)

// A use is a place where something is done to a value.
type use struct {
	step
	verb Verb
}

// A flowGraph has an edge wherever one value may be copied into another.
// It grows as questions lead to declarations that have not been read.
type flowGraph struct {
	to, from map[value][]value
	uses     map[value][]use
	// homes has the function that declares a local variable or makes a value.
	homes map[value]*load.Func
	// declarations find the declaration of a function that was seen to be used.
	declarations map[function]func() *load.Func

	// packages has one file of each package that is searched for a name.
	packages []*load.File
	known    map[[2]string]bool // by folder and name
	read     map[*load.Func]bool
	searched map[search]bool
}

type search struct {
	in   *load.File
	name string
}

// The limits of one question. Beyond them the answer includes the value unknown.
const (
	maxMentions = 300
	maxValues   = 400
)

func newFlowGraph() flowGraph {
	return flowGraph{
		to: map[value][]value{}, from: map[value][]value{}, uses: map[value][]use{}, homes: map[value]*load.Func{},
		declarations: map[function]func() *load.Func{},
		known:        map[[2]string]bool{}, read: map[*load.Func]bool{}, searched: map[search]bool{},
	}
}

func (g *flowGraph) addPackage(f *load.File) {
	if key := [2]string{filepath.Dir(f.Path), f.Syntax.Name.Name}; !g.known[key] {
		g.known[key], g.packages = true, append(g.packages, f)
	}
}

func (g *flowGraph) addEdge(from, to value) {
	if from != nil && to != nil && from != to {
		g.to[from], g.from[to] = append(g.to[from], to), append(g.from[to], from)
	}
}

// complete reads the declarations that can give v an edge or a use. It reports
// false if there are too many.
func (g *flowGraph) complete(v value) bool {
	switch v := v.(type) {
	case *types.Var:
		if v.IsField() || v.Kind() == types.PackageVar {
			return g.readMentions(v.Name(), v.Pkg()) && g.readPromoted(v)
		}
	case function:
		if find := g.declarations[v]; find != nil {
			delete(g.declarations, v)
			g.readDeclaration(find())
		}
		return g.readMentions(v.name, nil)
	case slot:
		return g.complete(v.of)
	case lockOf:
		return g.complete(v.cond)
	}
	return true
}

// readPromoted reads the calls that use an embedded synchronizer without naming it.
func (g *flowGraph) readPromoted(field *types.Var) bool {
	all := true
	if t := load.Deref(field.Type()); field.Embedded() && hasUnderlying[*types.Struct](t) {
		for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
			if verbOfMethod(method.Obj()) != 0 {
				all = g.readMentions(method.Obj().Name(), field.Pkg()) && all
			}
		}
	}
	return all
}

// readMentions reads the declarations that have the name. pkg declares it, if known.
func (g *flowGraph) readMentions(name string, pkg *types.Package) bool {
	all := true
	for i := 0; i < len(g.packages); i++ { // reading may add packages
		f := g.packages[i]
		own := pkg != nil && pkg.Name() == f.Syntax.Name.Name
		if !own && (f.Std || pkg != nil && !token.IsExported(name)) {
			continue
		}
		ok, done := g.searched[search{f, name}]
		if !done {
			var found []*load.Func
			found, ok = f.Mentions(name, maxMentions)
			g.searched[search{f, name}] = ok
			for _, fn := range found {
				g.readDeclaration(fn)
			}
		}
		all = all && ok
	}
	return all
}

// closure returns the values that next leads to from start, start included.
func (g *flowGraph) closure(next func(value) []value, start ...value) []value {
	found, seen := slices.Clone(start), map[value]bool{}
	for _, v := range start {
		seen[v] = true
	}
	for i := 0; i < len(found); i++ {
		if _, ends := found[i].(outside); ends {
			continue
		}
		var more []value
		if i >= maxValues || !g.complete(found[i]) {
			more = append(more, unknown)
		}
		if i < maxValues {
			more = append(more, next(found[i])...)
		}
		for _, v := range more {
			if !seen[v] {
				seen[v], found = true, append(found, v)
			}
		}
	}
	return found
}

// sources returns where the things that v may hold come from.
func (g *flowGraph) sources(v value) []value {
	return slices.DeleteFunc(g.closure(g.before, v), func(v value) bool { return len(g.before(v)) > 0 })
}

// isReadSide reports whether the Lock method of v takes a read lock.
func (g *flowGraph) isReadSide(v value) bool {
	return slices.ContainsFunc(g.closure(g.before, v), func(v value) bool {
		_, ok := v.(readSide)
		return ok
	})
}

func (g *flowGraph) before(v value) []value {
	switch v := v.(type) {
	case outside:
		return nil
	case *types.Var:
		if isSyncStruct(v.Type()) {
			return nil // such a variable is the object, whatever is copied into it
		}
	case lockOf:
		before := slices.Clone(g.from[v])
		for _, cond := range g.from[v.cond] {
			before = append(before, lockOf{cond})
		}
		return before
	}
	return g.from[v]
}

// reach returns the values that may come to hold what the given ones hold.
func (g *flowGraph) reach(from ...value) []value {
	return g.closure(func(v value) []value { return g.to[v] }, from...)
}
