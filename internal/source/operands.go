package source

import (
	"go/ast"
	"go/constant"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A class is what a trace says of an object that the source can bear out.
type class struct {
	kind     trace.Kind
	typ      string
	capacity int64
}

// syncTypes names the types of package sync, for which a trace has only a kind.
var syncTypes = map[trace.Kind]string{
	trace.KindMutex: "Mutex", trace.KindRWMutex: "RWMutex", trace.KindOnce: "Once", trace.KindCond: "Cond", trace.KindWaitGroup: "WaitGroup",
}

func (c class) typeName() string {
	if _, name, ok := strings.Cut(c.typ, "."); ok {
		return name
	}
	return syncTypes[c.kind]
}

// Operator returns the innermost frame of s that is not plumbing, and the
// function that it called, or "" if s does not show one.
func Operator(s *trace.Stack) (frame *trace.Stack, callee string) {
	for ; s != nil && s.Origin == trace.OriginPlumbing; s = s.Caller {
		callee = s.Function
	}
	return s, callee
}

// operands returns the names of the objects that a stack may have operated on.
// There are several if its line has several such operations, or is a select.
func (fs *Files) operands(stack *trace.Stack, c class) []name {
	at, callee := Operator(stack)
	if at == nil {
		return nil
	}
	if site := stack.Site(); site != at && (c.kind == trace.KindChan || c.kind == trace.KindTimer) {
		if requested := fs.requested(site, at); requested.rank != unnamed {
			return []name{requested}
		}
	}
	if c.kind == trace.KindChan && idioms.RoleOf(at.Frame) == idioms.Context {
		return []name{{text: "ctx.Done()", rank: library}}
	}
	fn := fs.Func(at.Frame)
	if fn == nil {
		return nil
	}
	var exact, possible []name
	for _, n := range CallsOf(fn.File, fn.Node, at.Line, callee) {
		if c.kind == trace.KindChan {
			exact = append(exact, fs.query().channels(fn, n, at, c.capacity)...)
		} else if call, ok := n.(*ast.CallExpr); ok {
			if found, isExact := fs.query().synchronizer(fn, call, at, c, callee != ""); isExact {
				exact = append(exact, found)
			} else {
				possible = append(possible, found)
			}
		}
	}
	if exact == nil {
		exact = possible
	}
	return distinct(exact)
}

func distinct(names []name) (kept []name) {
	for _, n := range names {
		if n.rank != unnamed && !slices.ContainsFunc(kept, n.sameAs) {
			kept = append(kept, n)
		}
	}
	return kept
}

// synchronizer names what a call makes or operates on, if that can be an object
// of class c. It is exact if the types say that it is. shown says that the
// stack has led to this very call.
func (q *query) synchronizer(fn *load.Func, call *ast.CallExpr, at *trace.Stack, c class, shown bool) (n name, exact bool) {
	called, _ := fn.Called(call).(*types.Func)
	selector, _ := ast.Unparen(call.Fun).(*ast.SelectorExpr)
	switch op := fn.Op(call); {
	case called == nil && fn.Called(call) != nil && shown:
		return q.nameOf(fn, call.Fun, at), false // a method value, or what OnceFunc returned
	case called == nil && selector != nil && fn.Called(call) == nil:
		return q.nameOf(fn, selector.X, at), false // of a package whose source is missing
	case called == nil:
		return name{}, false
	case isSyncType(fn.TypeOf(call), c.typeName()):
		return q.destination(fn, call, 0, at), true
	case op == idioms.CondWait && (c.kind == trace.KindMutex || c.kind == trace.KindRWMutex):
		return q.lockOfCond(fn, fn.Operand(call), at), true
	case called.Signature().Recv() == nil:
		return name{}, false
	case isSyncType(called.Signature().Recv().Type(), c.typeName()):
		return q.nameOf(fn, fn.Operand(call), at), true
	case shown, c.kind.IsLock() && (op.Acquires() || op.Releases()), c.typeName() == "" && idioms.IsSync(called.Pkg().Path()):
		return q.nameOf(fn, fn.Operand(call), at), false
	}
	return name{}, false
}

func isSyncType(t types.Type, want string) bool {
	path, name := idioms.TypeName(t)
	return idioms.IsSync(path) && (name == want || want == "")
}

// channels names the channels that an operation makes or uses.
func (q *query) channels(fn *load.Func, operation ast.Node, at *trace.Stack, capacity int64) (names []name) {
	switch n := operation.(type) {
	case *ast.CallExpr:
		if op := fn.Op(n); op == idioms.Close && len(n.Args) == 1 {
			return []name{q.nameOf(fn, n.Args[0], at)}
		} else if op == idioms.Make && load.IsChannel(fn.TypeOf(n)) && mayHaveCapacity(fn, n, capacity) {
			return []name{q.destination(fn, n, 0, at)}
		}
	case *ast.SelectStmt:
		for _, clause := range n.Body.List {
			names = append(names, q.query().channels(fn, load.Communication(clause.(*ast.CommClause)), at, capacity)...)
		}
	case *ast.SendStmt:
		return []name{q.nameOf(fn, n.Chan, at)}
	case *ast.UnaryExpr:
		return []name{q.nameOf(fn, n.X, at)}
	case *ast.RangeStmt:
		if t := fn.TypeOf(n.X); t == nil || load.IsChannel(t) {
			return []name{q.nameOf(fn, n.X, at)}
		}
	}
	return names
}

func mayHaveCapacity(fn *load.Func, made *ast.CallExpr, capacity int64) bool {
	if len(made.Args) < 2 {
		return capacity == 0
	}
	size := fn.Types[made.Args[1]].Value
	return size == nil || constant.Val(constant.ToInt(size)) == any(capacity)
}

// requested names a channel or timer that a library made at the frame made,
// after the user's call at site that asked for it: ctx.Done() or time.After().
func (fs *Files) requested(site, made *trace.Stack) name {
	for made.Caller != site {
		made = made.Caller
	}
	fn := fs.Func(site.Frame)
	if fn == nil {
		return name{}
	}
	var names []name
	for _, n := range CallsOf(fn.File, fn.Node, site.Line, made.Function) {
		call, ok := n.(*ast.CallExpr)
		if !ok || !load.IsChannel(fn.TypeOf(call)) && !idioms.IsTimer(fn.TypeOf(call)) {
			continue
		}
		stored := fs.query().destination(fn, call, 0, site)
		if stored.rank <= transient {
			stored = name{text: callText(call), rank: declared}
		}
		if fn.Op(call) == idioms.NewTimer {
			stored.text += ".C"
		}
		names = append(names, stored)
	}
	return agreed(names)
}

func callText(call *ast.CallExpr) string { return types.ExprString(call.Fun) + "()" }
