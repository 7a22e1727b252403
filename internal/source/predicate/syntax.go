package predicate

import (
	"go/ast"
	"go/token"
	"slices"
)

// A scope is a function in which names are looked up.
type scope struct {
	reader    *Reader
	file      *ast.File
	outermost ast.Node // the declaration that holds the function, or is it
	signature *ast.FuncType
	body      *ast.BlockStmt
}

// receiver returns the receiver of the method that the scope is or lies in.
func (s scope) receiver() (name string, typ ast.Expr) {
	decl, ok := s.outermost.(*ast.FuncDecl)
	if !ok || decl.Recv == nil || len(decl.Recv.List) != 1 {
		return "", nil
	}
	field := decl.Recv.List[0]
	if len(field.Names) == 1 {
		name = field.Names[0].Name
	}
	return name, field.Type
}

// maxNamesakes is how many methods may share a name for a call to be followed.
const maxNamesakes = 3

// callees returns the functions of the same package that c may call.
func (s scope) callees(c *ast.CallExpr) []scope {
	selector, isMethod := ast.Unparen(c.Fun).(*ast.SelectorExpr)
	name := calleeName(c)
	if name == "" || isMethod && (locking[name] || unlocking[name] || notifying[name] || name == "Wait") {
		return nil
	}
	if literal, ok := s.definition(name, c.Pos()).(*ast.FuncLit); ok && !isMethod {
		s.signature, s.body = literal.Type, literal.Body
		return []scope{s}
	}
	own, ownType := s.receiver()
	var found []scope
	for _, decl := range s.reader.declarations(s.file).functions[name] {
		if (decl.Recv != nil) != isMethod {
			continue
		}
		callee := scope{reader: s.reader, file: s.file, outermost: decl, signature: decl.Type, body: decl.Body}
		if _, typ := callee.receiver(); isMethod && isIdent(selector.X, own) && typeName(typ) == typeName(ownType) {
			return []scope{callee}
		}
		found = append(found, callee)
	}
	if len(found) > maxNamesakes {
		return nil
	}
	return found
}

// definition returns the value that the local name was last declared with
// before pos, or nil.
func (s scope) definition(name string, pos token.Pos) (value ast.Expr) {
	ast.Inspect(s.outermost, func(n ast.Node) bool {
		if assign, ok := n.(*ast.AssignStmt); ok && assign.Tok == token.DEFINE && assign.End() <= pos {
			for i, left := range assign.Lhs {
				if isIdent(left, name) {
					value = assign.Rhs[min(i, len(assign.Rhs)-1)]
				}
			}
		}
		return n != nil && n.Pos() < pos
	})
	return value
}

// private reports whether each call or goroutine has its own variable of this
// name: a parameter, a loop's variable or a local that no closure assigns.
func (s scope) private(name string) bool {
	declared, captured := false, false
	ast.PreorderStack(s.outermost, nil, func(n ast.Node, outer []ast.Node) bool {
		inside := s.body.Pos() <= n.Pos() && n.End() <= s.body.End()
		var targets []ast.Expr
		switch n := n.(type) {
		case *ast.FuncType:
			declared = declared || parameter(n, name) != nil
		case *ast.RangeStmt:
			declared = declared || isIdent(n.Key, name) || isIdent(n.Value, name)
		case *ast.ValueSpec:
			declared = declared || inside && slices.ContainsFunc(n.Names, func(id *ast.Ident) bool { return id.Name == name })
		case *ast.AssignStmt:
			if n.Tok != token.DEFINE {
				targets = n.Lhs
			} else if _, inFor := outer[len(outer)-1].(*ast.ForStmt); inside || inFor {
				declared = declared || slices.ContainsFunc(n.Lhs, func(e ast.Expr) bool { return isIdent(e, name) })
			}
		case *ast.IncDecStmt:
			targets = []ast.Expr{n.X}
		}
		if slices.ContainsFunc(targets, func(e ast.Expr) bool { return variable(e) == name && root(e) == name }) {
			captured = captured || slices.ContainsFunc(outer, func(o ast.Node) bool {
				literal, ok := o.(*ast.FuncLit)
				return ok && (literal.Pos() > s.body.Pos() || literal.End() < s.body.End())
			})
		}
		return true
	})
	return declared && !captured
}

// parameter returns the type of the named parameter, or nil.
func parameter(signature *ast.FuncType, name string) ast.Expr {
	for _, field := range signature.Params.List {
		if slices.ContainsFunc(field.Names, func(id *ast.Ident) bool { return id.Name == name }) {
			return field.Type
		}
	}
	return nil
}

var (
	locking   = names("Lock", "RLock", "Enter", "lock", "rlock")
	unlocking = names("Unlock", "RUnlock", "Exit", "Leave", "unlock", "runlock")
	notifying = names("Signal", "Broadcast", "SignalAll")
)

func names(list ...string) map[string]bool {
	set := map[string]bool{}
	for _, name := range list {
		set[name] = true
	}
	return set
}

func is[T ast.Node](n ast.Node) bool {
	_, ok := n.(T)
	return ok
}

func isLoop(n ast.Node) bool { return is[*ast.ForStmt](n) || is[*ast.RangeStmt](n) }

func isIdent(e ast.Expr, name string) bool {
	id, ok := e.(*ast.Ident)
	return ok && id.Name == name
}

func within(inner, outer ast.Node) bool {
	return outer != nil && outer.Pos() <= inner.Pos() && inner.End() <= outer.End()
}

// calleeName returns the function's or method's bare name.
func calleeName(c *ast.CallExpr) string { return variable(c.Fun) }

// calledOn returns what a method is called on, or nil.
func calledOn(c *ast.CallExpr) ast.Expr {
	if selector, ok := ast.Unparen(c.Fun).(*ast.SelectorExpr); ok {
		return selector.X
	}
	return nil
}

// operand strips one selection, index or indirection from e, or returns nil.
func operand(e ast.Expr) ast.Expr {
	switch e := e.(type) {
	case *ast.SelectorExpr:
		return e.X
	case *ast.IndexExpr:
		return e.X
	case *ast.IndexListExpr:
		return e.X
	case *ast.SliceExpr:
		return e.X
	case *ast.StarExpr:
		return e.X
	case *ast.ParenExpr:
		return e.X
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return e.X
		}
	}
	return nil
}

// variable returns the name that e is known by: "items" for q.items[i].
func variable(e ast.Expr) string {
	for ; e != nil; e = operand(e) {
		switch e := e.(type) {
		case *ast.Ident:
			return e.Name
		case *ast.SelectorExpr:
			return e.Sel.Name
		}
	}
	return ""
}

// root returns the name that e starts with: "q" for q.items[i].
func root(e ast.Expr) string {
	for ; e != nil; e = operand(e) {
		if id, ok := e.(*ast.Ident); ok {
			return id.Name
		}
	}
	return ""
}

func typeName(e ast.Expr) string { return variable(e) }

// isConstant reports whether e is a literal, true, false or nil.
func isConstant(e ast.Expr) bool {
	switch e := ast.Unparen(e).(type) {
	case *ast.BasicLit:
		return true
	case *ast.Ident:
		return e.Name == "true" || e.Name == "false" || e.Name == "nil"
	case *ast.CompositeLit:
		return len(e.Elts) == 0
	case *ast.UnaryExpr:
		return e.Op == token.SUB && isConstant(e.X)
	}
	return false
}

func isLiteral(e ast.Expr, text string) bool {
	literal, ok := ast.Unparen(e).(*ast.BasicLit)
	return ok && literal.Value == text
}

func isZero(e ast.Expr) bool {
	return isLiteral(e, "0") || isLiteral(e, `""`) || isIdent(e, "false") || isIdent(e, "nil")
}

// inspect visits n, but not the function literals in it.
func inspect(n ast.Node, visit func(ast.Node)) {
	if n == nil {
		return
	}
	ast.Inspect(n, func(n ast.Node) bool {
		if n == nil || is[*ast.FuncLit](n) {
			return false
		}
		visit(n)
		return true
	})
}

func contains(n ast.Node, match func(ast.Node) bool) (found bool) {
	inspect(n, func(n ast.Node) { found = found || match(n) })
	return found
}

// callOf matches calls of the given names.
func callOf(set map[string]bool) func(ast.Node) bool {
	return func(n ast.Node) bool {
		c, ok := n.(*ast.CallExpr)
		return ok && set[calleeName(c)]
	}
}

// isCallStatement reports whether s is just a call of one of the names.
func isCallStatement(s ast.Node, set map[string]bool) bool {
	statement, ok := s.(*ast.ExprStmt)
	return ok && callOf(set)(statement.X)
}

// statements returns the list that a block or clause holds.
func statements(n ast.Node) []ast.Stmt {
	switch n := n.(type) {
	case *ast.BlockStmt:
		return n.List
	case *ast.CaseClause:
		return n.Body
	case *ast.CommClause:
		return n.Body
	}
	return nil
}

// around splits the statements of parent at child. Both parts are empty unless
// parent runs its statements one after another.
func around(parent, child ast.Node) (before, after []ast.Stmt) {
	list := statements(parent)
	at := slices.IndexFunc(list, func(s ast.Stmt) bool { return s == child })
	if is[*ast.CaseClause](child) || is[*ast.CommClause](child) {
		return nil, nil
	}
	if at < 0 {
		if clause, ok := parent.(*ast.CommClause); ok && clause.Comm == child {
			return nil, list
		}
		return nil, nil
	}
	return list[:at], list[at+1:]
}

// leaves reports whether a block ends by jumping away.
func leaves(block ast.Node) bool {
	list := statements(block)
	return len(list) > 0 && isJump(list[len(list)-1])
}

func isJump(n ast.Node) bool { return is[*ast.ReturnStmt](n) || is[*ast.BranchStmt](n) }

func isBranch(tokens ...token.Token) func(ast.Node) bool {
	return func(n ast.Node) bool {
		branch, ok := n.(*ast.BranchStmt)
		return ok && slices.Contains(tokens, branch.Tok)
	}
}

// isExit matches the statements that can leave a loop.
func isExit(n ast.Node) bool { return is[*ast.ReturnStmt](n) || isBranch(token.BREAK, token.GOTO)(n) }
