package predicate

import (
	"go/ast"
	"go/token"
	"strings"
)

// A change says how a variable is written, or must be for a wait to end.
type change uint8

const (
	up      change = 1 << iota // grows, or becomes true or non-nil
	down                       // shrinks, or becomes false, nil or zero
	outset                     // is given a constant
	several                    // changes by more than one step at once

	either = up | down
)

func (c change) reversed() change { return c&^either | c&up<<1 | c&down>>1 }

// Effects are writes to variables, by name.
type Effects map[string]change

func (e Effects) add(name string, c change) {
	if name != "" && name != "_" {
		e[name] |= c
	}
}

// maxDepth bounds how deep calls are followed.
const maxDepth = 3

// collect adds the writes of n, and of the functions that it calls.
func (e Effects) collect(s scope, n ast.Node, depth int) {
	inspect(n, func(n ast.Node) {
		switch n := n.(type) {
		case *ast.IncDecStmt:
			c := up
			if n.Tok == token.DEC {
				c = down
			}
			e.write(s, n.X, c)
		case *ast.AssignStmt:
			for i, left := range n.Lhs {
				if n.Tok != token.DEFINE {
					e.write(s, left, assigned(left, n.Tok, n.Rhs[min(i, len(n.Rhs)-1)]))
				}
			}
		case *ast.CallExpr:
			e.call(s, n, depth)
		case *ast.ForStmt, *ast.RangeStmt:
			e.repeat(s, n, depth)
		}
	})
}

// repeat marks what a loop steps, unless the loop is one that waits.
func (e Effects) repeat(s scope, loop ast.Node, depth int) {
	body := loopBody(loop)
	if contains(body, callOf(waiting)) {
		return
	}
	repeated := Effects{}
	for _, statement := range body.List {
		if !isLoop(statement) {
			repeated.collect(s, statement, maxDepth)
		}
	}
	for name := range repeated {
		if depth < maxDepth {
			e[name] |= several
		}
	}
}

func loopBody(loop ast.Node) *ast.BlockStmt {
	if loop, ok := loop.(*ast.ForStmt); ok {
		return loop.Body
	}
	return loop.(*ast.RangeStmt).Body
}

func (e Effects) write(s scope, target ast.Expr, c change) {
	if id, ok := target.(*ast.Ident); !ok || !s.private(id.Name) {
		e.add(variable(target), c)
	}
}

func assigned(left ast.Expr, op token.Token, right ast.Expr) change {
	right = ast.Unparen(right)
	switch op {
	case token.ADD_ASSIGN:
		return step(up, right)
	case token.SUB_ASSIGN:
		return step(down, right)
	case token.ASSIGN:
	default:
		return either
	}
	switch value := right.(type) {
	case *ast.BinaryExpr:
		if variable(value.X) == variable(left) && value.Op == token.ADD {
			return step(up, value.Y)
		}
		if variable(value.X) == variable(left) && value.Op == token.SUB {
			return step(down, value.Y)
		}
	case *ast.SliceExpr:
		if value.High != nil && isZero(value.High) {
			return down | outset
		}
		return down
	case *ast.CallExpr:
		switch name := calleeName(value); {
		case name == "append" && len(value.Args) > 0 && is[*ast.SliceExpr](value.Args[0]), strings.HasPrefix(name, "Delete"):
			return down
		case name == "append" && (value.Ellipsis.IsValid() || len(value.Args) > 2):
			return up | several
		case name == "append", name == "Insert":
			return up
		}
	case *ast.UnaryExpr:
		if value.Op == token.AND {
			return up
		}
	}
	switch {
	case isZero(right):
		return down | outset
	case isIdent(right, "true"):
		return up | outset
	case isConstant(right):
		return either | outset
	}
	return either
}

func step(direction change, amount ast.Expr) change {
	if negative, ok := ast.Unparen(amount).(*ast.UnaryExpr); ok && negative.Op == token.SUB {
		return step(direction.reversed(), negative.X)
	}
	if isLiteral(amount, "1") {
		return direction
	}
	return direction | several
}

// mutators are the beginnings of the names of methods, declared elsewhere, that
// change what they are called on.
var mutators = map[string]change{
	"Push": up, "Put": up, "Insert": up, "Enqueue": up, "Append": up, "Write": up, "Inc": up,
	"Pop": down, "Remove": down, "Delete": down, "Dequeue": down, "Read": down, "Next": down, "Dec": down,
	"Reset": down | outset, "Clear": down | outset, "Truncate": down,
	"Swap": either, "CompareAndSwap": either, "Set": either,
}

func (e Effects) call(s scope, c *ast.CallExpr, depth int) {
	name, target, args := calleeName(c), calledOn(c), c.Args
	if (target == nil || isIdent(target, "atomic") || isIdent(target, "heap")) && len(args) > 0 {
		target, args = args[0], args[1:]
	}
	callees := s.callees(c)
	for _, callee := range callees {
		if depth < maxDepth {
			e.collect(callee, callee.body, depth+1)
		}
	}
	switch {
	case target == nil, len(callees) > 0 && !is[*ast.SelectorExpr](target):
	case name == "delete":
		e.add(variable(target), down)
	case name == "clear":
		e.add(variable(target), down|outset)
	case name == "close":
		e.add(variable(target), up|outset)
	case strings.HasPrefix(name, "Add") && len(args) == 1:
		e.add(variable(target), step(up, args[0]))
	case strings.HasPrefix(name, "Store") && len(args) > 0:
		e.add(variable(target), assigned(target, token.ASSIGN, args[len(args)-1]))
	default:
		for prefix, how := range mutators {
			if strings.HasPrefix(name, prefix) {
				e.add(variable(target), how)
			}
		}
	}
}
