package program

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
)

// readDeclaration adds the edges and uses in the declaration that holds fn.
func (g *flowGraph) readDeclaration(fn *load.Func) {
	if fn == nil || g.read[fn.Top()] {
		return
	}
	top := fn.Top()
	g.read[top] = true
	if !top.File.Std {
		g.addPackage(top.File)
	}
	for n := range ast.Preorder(top.Node) {
		switch n.(type) {
		case *ast.FuncDecl, *ast.FuncLit:
			g.readSignature(top.Around(n))
		case ast.Stmt, *ast.ValueSpec, *ast.CallExpr, *ast.UnaryExpr, *ast.CompositeLit:
			g.readNode(top.Around(n), n)
		}
	}
}

// valueOfFunc returns the vertex for a function itself.
func valueOfFunc(fn *load.Func) value {
	if decl, ok := fn.Node.(*ast.FuncDecl); ok {
		return function{decl.Name.Name, decl.Name.Pos()}
	}
	return fn.Node
}

func (g *flowGraph) readSignature(fn *load.Func) {
	callees := []value{valueOfFunc(fn)}
	if decl, ok := fn.Node.(*ast.FuncDecl); ok && decl.Recv != nil {
		callees = append(callees, function{name: decl.Name.Name})
		g.addEdge(callees[0], callees[1])
	}
	_, params := fn.Params()
	for i, param := range params {
		for _, callee := range callees {
			if param != nil && isFollowed(param.Type()) {
				g.addEdge(slot{of: callee, index: i}, param)
			}
		}
	}
	for i, result := range resultsOf(fn) {
		if result.name != nil {
			g.copy(fn, result.name, slot{callees[0], i, true})
		}
		if len(callees) > 1 && isFollowed(fn.TypeOf(result.typ)) {
			g.addEdge(slot{callees[0], i, true}, slot{callees[1], i, true})
		}
	}
}

type result struct{ name, typ ast.Expr }

func resultsOf(fn *load.Func) (all []result) {
	if fn.Type == nil || fn.Type.Results == nil {
		return nil
	}
	for _, field := range fn.Type.Results.List {
		if field.Names == nil {
			all = append(all, result{typ: field.Type})
		}
		for _, name := range field.Names {
			all = append(all, result{name, field.Type})
		}
	}
	return all
}

func (g *flowGraph) readNode(fn *load.Func, n ast.Node) {
	switch n := n.(type) {
	case *ast.AssignStmt:
		g.assign(fn, n.Lhs, n.Rhs)
	case *ast.ValueSpec:
		var names []ast.Expr
		for _, name := range n.Names {
			names = append(names, name)
		}
		g.assign(fn, names, n.Values)
	case *ast.ReturnStmt:
		for i, e := range n.Results {
			g.copy(fn, e, slot{valueOfFunc(fn), i, true})
		}
	case *ast.RangeStmt:
		if isChan(fn.TypeOf(n.X)) {
			g.addUse(fn, n, Receive, n.X)
			break
		}
		for _, target := range []ast.Expr{n.Key, n.Value} {
			if target != nil && isFollowed(fn.TypeOf(target)) {
				g.addEdge(g.valueOf(fn, n.X), g.valueOf(fn, target))
			}
		}
	case *ast.SendStmt:
		g.addUse(fn, n, Send, n.Chan)
		g.copy(fn, n.Value, unknown)
	case *ast.UnaryExpr:
		if n.Op == token.ARROW {
			g.addUse(fn, n, Receive, n.X)
		}
	case *ast.CompositeLit:
		g.readLiteral(fn, n)
	case *ast.CallExpr:
		g.readCall(fn, n)
	}
}

func (g *flowGraph) assign(fn *load.Func, targets, values []ast.Expr) {
	for i, target := range targets {
		if v := fn.Var(target); v != nil && v.Kind() == types.LocalVar && isFollowed(v.Type()) && g.homes[v] == nil {
			g.homes[v] = fn
		}
		switch {
		case len(values) == len(targets):
			g.copy(fn, values[i], g.valueOf(fn, target))
		case len(values) == 1 && isFollowed(fn.TypeOf(target)):
			from := g.valueOf(fn, values[0])
			if first, ok := from.(slot); ok {
				from = slot{first.of, i, true}
			}
			g.addEdge(from, g.valueOf(fn, target))
		}
	}
}

func (g *flowGraph) copy(fn *load.Func, e ast.Expr, to value) {
	if isFollowed(fn.TypeOf(e)) {
		g.addEdge(g.valueOf(fn, e), to)
	}
}

func (g *flowGraph) addUse(fn *load.Func, n ast.Node, verb Verb, operand ast.Expr) {
	if v := g.valueOf(fn, operand); v != nil {
		g.uses[v] = append(g.uses[v], use{step{fn, n}, verb})
	}
}

func (g *flowGraph) readLiteral(fn *load.Func, literal *ast.CompositeLit) {
	t := fn.TypeOf(literal)
	if t == nil {
		return
	}
	fields, isStruct := load.Deref(t).Underlying().(*types.Struct)
	for i, element := range literal.Elts {
		var to value = literal
		if pair, keyed := element.(*ast.KeyValueExpr); keyed {
			if element = pair.Value; isStruct && fn.Var(pair.Key) != nil {
				to = fn.Var(pair.Key).Origin()
			}
		} else if isStruct && i < fields.NumFields() {
			to = fields.Field(i).Origin()
		}
		if field, ok := to.(*types.Var); ok && isCondLock(field) {
			to = lockOf{literal}
		}
		g.copy(fn, element, to)
	}
}

var verbOfOp = map[idioms.Op]Verb{
	idioms.Lock: Lock, idioms.RLock: Lock, idioms.Close: Close, idioms.Signal: Notify, idioms.Broadcast: Notify, idioms.GroupDone: Done,
}

// verbOfMethod also knows the Lock method of a struct that only wraps a lock.
func verbOfMethod(o types.Object) Verb {
	if method, ok := o.(*types.Func); ok && method.Signature().Recv() != nil && isWrapper(load.Deref(method.Signature().Recv().Type())) {
		if op := idioms.OfFunction("sync.(*RWMutex)." + method.Name()); verbOfOp[op] == Lock {
			return Lock
		}
	}
	return verbOfOp[idioms.Of(o)]
}

func (g *flowGraph) readCall(fn *load.Func, c *ast.CallExpr) {
	op := fn.Op(c)
	_, builtin := fn.Called(c).(*types.Builtin)
	switch {
	case verbOfMethod(fn.Called(c)) == Lock && fn.Operand(c) != nil:
		lock := ref{fn.Path(fn.Operand(c)), g.valueOf(fn, fn.Operand(c))}.normal().value
		if g.uses[lock] = append(g.uses[lock], use{step{fn, c}, Lock}); op == idioms.Unknown {
			g.addUse(fn, c, call, c.Fun)
		}
	case verbOfOp[op] != 0 && fn.Operand(c) != nil:
		g.addUse(fn, c, verbOfOp[op], fn.Operand(c))
	case op == idioms.GroupAdd && len(c.Args) == 1 && isNegated(c.Args[0]):
		g.addUse(fn, c, Done, fn.Operand(c))
	case op == idioms.NewCond && fn.Operand(c) != nil:
		g.addEdge(g.valueOf(fn, fn.Operand(c)), lockOf{c})
	case op == idioms.AsLocker:
		g.addEdge(g.valueOf(fn, fn.Operand(c)), readSide{c})
	case builtin && op == idioms.Grow:
		for _, arg := range c.Args {
			g.copy(fn, arg, c)
		}
	case builtin, fn.Types[c.Fun].IsType():
	default:
		if op == idioms.GroupGo {
			g.addUse(fn, c, Done, fn.Operand(c))
		}
		callee := g.calleeOf(fn, c)
		if !isStd(fn, fn.Called(c)) || isInterfaceMethod(fn.Called(c)) {
			g.addUse(fn, c, call, c.Fun)
		}
		for i, arg := range c.Args {
			if callee != nil {
				g.copy(fn, arg, slot{of: callee, index: min(i, lastParam(fn, c))})
			} else if g.copy(fn, arg, unknown); isFunc(fn.TypeOf(arg)) {
				g.addUse(fn, c, call, arg) // as by Once.Do or WaitGroup.Go
			}
		}
	}
}

func isNegated(e ast.Expr) bool {
	unary, ok := ast.Unparen(e).(*ast.UnaryExpr)
	return ok && unary.Op == token.SUB
}

func lastParam(fn *load.Func, c *ast.CallExpr) int {
	if t := fn.TypeOf(c.Fun); isFunc(t) {
		return t.Underlying().(*types.Signature).Params().Len() - 1
	}
	return len(c.Args)
}

// calleeOf returns the function or literal that c runs, or nil if that is in
// the standard library or is not settled.
func (g *flowGraph) calleeOf(fn *load.Func, c *ast.CallExpr) value {
	if called, ok := fn.Called(c).(*types.Func); ok {
		if isStd(fn, called) {
			return nil
		}
		return g.valueOfObject(fn, called)
	}
	target := ast.Unparen(c.Fun)
	if assigned := fn.Value(fn.Var(target)); assigned != nil {
		target = assigned
	}
	if literal, ok := target.(*ast.FuncLit); ok {
		return literal
	}
	return nil
}

// valueOf returns the vertex for an expression, which is nil for nil. Of a
// method's selector it returns the receiver if the method is one of package sync's.
func (g *flowGraph) valueOf(fn *load.Func, e ast.Expr) value {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		return g.valueOfObject(fn, fn.ObjectOf(e))
	case *ast.SelectorExpr:
		return g.valueOfSelector(fn, e)
	case *ast.IndexExpr:
		return g.valueOf(fn, e.X)
	case *ast.IndexListExpr:
		return g.valueOf(fn, e.X)
	case *ast.SliceExpr:
		return g.valueOf(fn, e.X)
	case *ast.StarExpr:
		return g.valueOf(fn, e.X)
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return g.valueOf(fn, e.X)
		}
	case *ast.FuncLit, *ast.CompositeLit:
		g.homes[e] = fn
		return e
	case *ast.CallExpr:
		return g.valueOfCall(fn, e)
	}
	return unknown
}

func (g *flowGraph) valueOfObject(fn *load.Func, o types.Object) value {
	switch o := o.(type) {
	case *types.Nil:
		return nil
	case *types.Var:
		return o.Origin()
	case *types.Func:
		if isInterfaceMethod(o) {
			return function{name: o.Name()}
		}
		f := function{o.Name(), o.Pos()}
		if !isStd(fn, o) {
			g.declarations[f] = func() *load.Func { return fn.Declaration(o) }
		}
		return f
	}
	return unknown
}

func (g *flowGraph) valueOfSelector(fn *load.Func, e *ast.SelectorExpr) value {
	selection := fn.Selections[e]
	if selection == nil {
		return g.valueOfObject(fn, fn.ObjectOf(e.Sel))
	}
	if selection.Kind() != types.FieldVal && idioms.Of(selection.Obj()) == idioms.Unknown {
		return g.valueOfObject(fn, selection.Obj())
	}
	v := g.valueOf(fn, e.X)
	for _, field := range load.SelectedFields(selection) {
		v = valueOfField(v, field)
	}
	return v
}

func valueOfField(owner value, field *types.Var) value {
	switch {
	case isCondLock(field):
		return lockOf{owner}
	case field.Pkg() != nil && field.Pkg().Path() == "time":
		return timer
	}
	return field
}

func (g *flowGraph) valueOfCall(fn *load.Func, c *ast.CallExpr) value {
	_, builtin := fn.Called(c).(*types.Builtin)
	switch op := fn.Op(c); {
	case op == idioms.After:
		return timer
	case op == idioms.ContextDone:
		return contextDone
	case op == idioms.AsLocker:
		return readSide{c}
	case op == idioms.NewCond, builtin:
		g.homes[c] = fn
		return c
	case fn.Types[c.Fun].IsType() && len(c.Args) == 1:
		return g.valueOf(fn, c.Args[0])
	}
	if callee := g.calleeOf(fn, c); callee != nil {
		return slot{of: callee, result: true}
	}
	return unknown
}

// isFollowed reports whether values of type t are in the flow graph.
func isFollowed(t types.Type) bool {
	const maxNesting = 3
	for range maxNesting {
		if t == nil {
			break
		}
		if isChan(t) || isFunc(t) || isSyncStruct(load.Deref(t)) {
			return true
		}
		if methods, ok := t.Underlying().(*types.Interface); ok {
			return slices.ContainsFunc(slices.Collect(methods.Methods()), func(m *types.Func) bool { return idioms.Of(m) == idioms.Lock })
		}
		t = elementType(load.Deref(t))
	}
	return false
}

func isChan(t types.Type) bool { return hasUnderlying[*types.Chan](t) }
func isFunc(t types.Type) bool { return hasUnderlying[*types.Signature](t) }

func hasUnderlying[T types.Type](t types.Type) bool {
	if t == nil {
		return false
	}
	_, ok := t.Underlying().(T)
	return ok
}

// isSyncStruct reports whether t is a Mutex, a WaitGroup or the like, or a struct
// with nothing else in it. A pointer to one is not.
func isSyncStruct(t types.Type) bool {
	if isWrapper(t) && isSyncStruct(t.Underlying().(*types.Struct).Field(0).Type()) {
		return true
	}
	path, _ := idioms.TypeName(t)
	return idioms.IsSync(path) && hasUnderlying[*types.Struct](t)
}

func isCondLock(field *types.Var) bool {
	return field != nil && field.Name() == "L" && field.Pkg() != nil && idioms.IsSync(field.Pkg().Path())
}

func isInterfaceMethod(o types.Object) bool {
	f, ok := o.(*types.Func)
	return ok && f.Signature().Recv() != nil && types.IsInterface(f.Signature().Recv().Type())
}

func isStd(fn *load.Func, o types.Object) bool { return o != nil && fn.File.IsStd(o) }
