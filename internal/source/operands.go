package source

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

var (
	lockTypes   = []string{"Mutex", "RWMutex", "Locker"}
	lockMethods = []string{"Lock", "RLock", "TryLock", "TryRLock", "Unlock", "RUnlock"}

	// syncAPI tells, for the kinds of package sync, what their types and their
	// methods are called.
	syncAPI = map[trace.Kind]struct{ types, methods []string }{
		trace.KindMutex:     {lockTypes, lockMethods},
		trace.KindRWMutex:   {lockTypes, lockMethods},
		trace.KindOnce:      {[]string{"Once"}, []string{"Do"}},
		trace.KindCond:      {[]string{"Cond"}, []string{"Wait", "Signal", "Broadcast"}},
		trace.KindWaitGroup: {[]string{"WaitGroup"}, []string{"Add", "Done", "Wait", "Go"}},
	}
)

// An operation is a frame in which an object was made or used.
type operation struct {
	*query
	at       *trace.Stack
	file     *goFile
	kind     trace.Kind
	capacity int64
	// callee is the function that the frame called, if the stack shows it.
	callee string
	found  []name
}

// operands returns the names of the objects that a stack may have operated on.
// There are several if its line has several operations, or is a select.
func (fs *Files) operands(stack *trace.Stack, kind trace.Kind, capacity int64) []name {
	at, callee := stack, ""
	for at != nil && at.Origin == trace.OriginPlumbing {
		at, callee = at.Caller, at.Function
	}
	if at == nil {
		return nil
	}
	found := fs.operandsAt(at, callee, kind, capacity)
	if site := stack.Site(); site != at && (kind == trace.KindChan || kind == trace.KindTimer) {
		// The user knows the channel that a library makes for them by how they
		// ask for it, as in ctx.Done() or time.After.
		for at.Caller != site {
			at = at.Caller
		}
		if asked := fs.askedFor(site, at.Function, kind); asked.rank != unnamed {
			return []name{asked}
		}
	}
	return found
}

func (fs *Files) operandsAt(at *trace.Stack, callee string, kind trace.Kind, capacity int64) []name {
	file := fs.frameFile(at.Function, at.File, at.Line)
	if file == nil {
		return nil
	}
	op := &operation{at: at, file: file, kind: kind, capacity: capacity, callee: callee}
	var innermost ast.Node
	file.touching(at.Line, func(node ast.Node) {
		op.query = &query{Files: fs, fuel: queryFuel}
		if isFunction(node) {
			innermost = node
		}
		if kind == trace.KindChan {
			op.channelOperands(node)
		} else if call, ok := node.(*ast.CallExpr); ok && (op.here(call.Lparen) || op.here(call.Fun.End())) {
			op.callOperand(call)
		}
	})
	if len(op.found) == 0 && innermost != nil && returnsOn(file, innermost, at.Line) {
		op.deferredOperands(innermost)
	}
	return op.found
}

func (op *operation) here(pos token.Pos) bool { return op.file.line(pos) == op.at.Line }

func (op *operation) expr(node ast.Expr) expr { return expr{ast.Unparen(node), op.file} }

func (op *operation) add(n name) {
	if n.rank != unnamed && len(op.found) < maxOperands && !slices.ContainsFunc(op.found, func(known name) bool { return known.text == n.text }) {
		op.found = append(op.found, n)
	}
}

const maxOperands = 64

// returnsOn reports whether deferred calls may run on a line of fn.
func returnsOn(f *goFile, fn ast.Node, line int) bool {
	returns := f.line(fn.End()) == line
	f.touching(line, func(node ast.Node) {
		_, ok := node.(*ast.ReturnStmt)
		returns = returns || ok
	})
	return returns
}

func (op *operation) deferredOperands(fn ast.Node) {
	ast.Inspect(fn, func(node ast.Node) bool {
		if deferred, ok := node.(*ast.DeferStmt); ok {
			op.fuel = queryFuel
			if op.kind != trace.KindChan {
				op.callOperand(deferred.Call)
			} else if isBuiltin(deferred.Call, "close") {
				op.addChannel(deferred.Call.Args[0])
			}
		}
		return node == fn || !isFunction(node)
	})
}

// isCallOf reports whether the stack shows a call of a function of that name.
func isCallOf(function, name string) bool {
	return name != "" && strings.HasSuffix(strings.TrimSuffix(function, "[...]"), "."+name)
}

func (op *operation) callOperand(call *ast.CallExpr) {
	called, api := lastName(call.Fun), syncAPI[op.kind]
	selector, ok := uninstantiated(call.Fun).(*ast.SelectorExpr)
	if op.kind == trace.KindOnce && len(call.Args) == 0 && strings.Contains(op.callee, ".Once") && !isCallOf(op.callee, "Do") {
		// The function that OnceFunc or OnceValue returned.
		if callee := op.query.callee(op.expr(call)); callee == nil || callee.fn == nil {
			op.add(op.nameOf(op.expr(call.Fun), op.at))
		}
		return
	}
	if !ok {
		return
	}
	receiver := op.expr(selector.X)
	if imported := importOf(receiver); imported != "" {
		if isSyncPackage(imported) && (isCallOf(op.callee, called) || op.callee == "" && strings.HasPrefix(called, "New")) {
			op.add(op.destination(op.expr(call), op.at))
		}
		return
	}
	isLock := op.kind == trace.KindMutex || op.kind == trace.KindRWMutex
	switch {
	case isLock && called == "Wait":
		op.add(op.lockOfCond(receiver, op.at))
	case strings.HasPrefix(called, "New") && isCallOf(op.callee, called):
		op.add(op.destination(op.expr(call), op.at))
	case slices.Contains(api.methods, called), isCallOf(op.callee, called),
		api.methods == nil && op.shapeOf(op.typeOf(receiver)).sync:
		// A method that the source declares would be a frame of its own.
		if callee := op.query.callee(op.expr(call)); callee == nil || callee.fn == nil {
			op.add(op.embedded(op.nameOf(receiver, op.at), api.types...))
		}
	}
}

func (op *operation) channelOperands(node ast.Node) {
	made := strings.Contains(op.callee, "makechan")
	used := op.callee != "" && !made
	switch n := node.(type) {
	case *ast.CallExpr:
		switch {
		case !op.here(n.Lparen):
		case isBuiltin(n, "close") && !made:
			op.addChannel(n.Args[0])
		case isBuiltin(n, "make") && !used && op.makesIt(n):
			op.add(op.destination(op.expr(n), op.at))
		}
	case *ast.SendStmt:
		if !made && (op.here(n.Arrow) || op.here(n.Pos())) && !strings.Contains(op.callee, "chanrecv") {
			op.addChannel(n.Chan)
		}
	case *ast.UnaryExpr:
		if !made && n.Op == token.ARROW && op.here(n.Pos()) && !strings.Contains(op.callee, "chansend") {
			op.addChannel(n.X)
		}
	case *ast.RangeStmt:
		if !made && op.here(n.For) {
			op.addChannel(n.X)
		}
	case *ast.SelectStmt:
		if !made && op.here(n.Select) {
			for _, clause := range n.Body.List {
				op.fuel = queryFuel
				op.addChannel(channelOfCase(clause))
			}
		}
	}
}

func (op *operation) addChannel(node ast.Expr) {
	channel := op.nameOf(op.expr(node), op.at)
	switch op.shapeOf(channel.typ).literal.node.(type) {
	case *ast.ArrayType, *ast.MapType: // a range over something else
	default:
		op.add(channel)
	}
}

// makesIt reports whether a call of make could give the channel in question.
func (op *operation) makesIt(call *ast.CallExpr) bool {
	switch op.shapeOf(op.expr(call.Args[0])).literal.node.(type) {
	case *ast.ArrayType, *ast.MapType:
		return false
	}
	if len(call.Args) == 1 {
		return op.capacity == 0
	}
	size, err := strconv.ParseInt(types.ExprString(call.Args[1]), 0, 64)
	return err != nil || size == op.capacity
}

func channelOfCase(clause ast.Stmt) ast.Expr {
	var value ast.Expr
	if c, ok := clause.(*ast.CommClause); ok {
		switch comm := c.Comm.(type) {
		case *ast.SendStmt:
			return comm.Chan
		case *ast.ExprStmt:
			value = comm.X
		case *ast.AssignStmt:
			value = comm.Rhs[0]
		}
	}
	if receive, ok := ast.Unparen(value).(*ast.UnaryExpr); ok {
		return receive.X
	}
	return nil
}

// askedFor names a channel or timer after the user's call that returned it.
func (fs *Files) askedFor(site *trace.Stack, callee string, kind trace.Kind) (asked name) {
	file := fs.frameFile(site.Function, site.File, site.Line)
	if file == nil {
		return asked
	}
	file.touching(site.Line, func(node ast.Node) {
		call, ok := node.(*ast.CallExpr)
		if !ok || !isCallOf(callee, lastName(call.Fun)) {
			return
		}
		q, e := &query{Files: fs, fuel: queryFuel}, expr{call, file}
		around := file.enclosing(call)
		_, isChannel := q.shapeOf(q.typeOf(e)).literal.node.(*ast.ChanType)
		switch receive, _ := around[len(around)-1].(*ast.UnaryExpr); {
		case strings.HasPrefix(callee, "time.NewT"):
			asked = q.destination(e, site).suffixed(".C", expr{})
		case isChannel, kind == trace.KindTimer && callee == "time.AfterFunc", receive != nil && receive.Op == token.ARROW:
			if asked = q.destination(e, site); asked.rank <= passing {
				asked = name{text: types.ExprString(call.Fun) + "()", rank: home}
			}
		}
	})
	return asked
}
