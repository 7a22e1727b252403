package predicate

import (
	"go/ast"
	"go/token"
	"slices"

	"github.com/syncscope/syncscope/trace"
)

// An Offer describes a send that does not block.
type Offer struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Empty says that the message carries nothing but the fact of its sending.
	Empty bool
	// Handled says that the sender does something about a failure, or tries again.
	Handled bool
}

// Offer describes the non-blocking send at s.
func (r *Reader) Offer(s *trace.Stack) Offer {
	calls := r.calls(s, aSend)
	if len(calls) == 0 {
		return Offer{}
	}
	c := calls[0]
	at := slices.IndexFunc(c.path, is[*ast.SelectStmt])
	if at < 0 {
		return Offer{}
	}
	offer := Offer{Known: true}
	for _, clause := range c.path[at].(*ast.SelectStmt).Body.List {
		clause := clause.(*ast.CommClause)
		if send, ok := clause.Comm.(*ast.SendStmt); ok {
			offer.Empty = isConstant(send.Value)
			// Leaving on success means that failure leads on to something else.
			_, after := around(c.path[at+1], c.path[at])
			offer.Handled = offer.Handled || leaves(clause) && (c.loop() != nil || len(after) > 0)
		} else if clause.Comm == nil {
			offer.Handled = offer.Handled || len(clause.Body) > 0 && contains(clause, isRemedy)
		}
	}
	return offer
}

// isRemedy matches what a default case does beyond counting or logging.
func isRemedy(n ast.Node) bool {
	return is[*ast.GoStmt](n) || is[*ast.SendStmt](n) || is[*ast.AssignStmt](n) || isBranch(token.CONTINUE, token.GOTO)(n) ||
		callOf(names("Sleep", "Gosched", "Store"))(n)
}

// GivesUp reports whether the select at s treats its timer as a time-out, and
// not as the cue to look again.
func (r *Reader) GivesUp(s *trace.Stack) bool {
	calls := r.calls(s, aReceive)
	if len(calls) == 0 {
		return false
	}
	choice, ok := calls[0].node().(*ast.SelectStmt)
	return ok && slices.ContainsFunc(choice.Body.List, func(s ast.Stmt) bool {
		clause := s.(*ast.CommClause)
		return clause.Comm != nil && isTimeout(clause) && (leaves(clause) && !contains(clause, isBranch(token.CONTINUE)) || calls[0].loop() == nil)
	})
}

// Retries reports whether the goroutine repeats the try at s until it succeeds,
// rather than skip some work when it fails. It is unknown without the source.
func (r *Reader) Retries(s *trace.Stack, send bool) (retries, known bool) {
	calls := r.calls(s, aCall, "Try")
	if send {
		calls = r.calls(s, aSend)
	}
	for i, c := range calls {
		if i > 0 && is[*ast.ExprStmt](c.path[c.statement()]) {
			break
		}
		if loop := c.loop(); loop != nil {
			return c.endsLoop(loop), true
		}
		if contains(c.body, isBranch(token.GOTO)) {
			return true, true
		}
		if c.signature.Results == nil {
			break
		}
	}
	return false, len(calls) > 0
}

// endsLoop reports whether the outcome of the call can end the loop around it.
func (c call) endsLoop(loop ast.Node) bool {
	body := loopBody(loop)
	if !within(c.node(), body) {
		return true
	}
	for at := 0; c.path[at] != loop; at++ {
		switch n := c.path[at].(type) {
		case *ast.IfStmt:
			if !within(c.node(), n.Body) && contains(n, isExit) {
				return true
			}
		case *ast.CommClause:
			if is[*ast.SendStmt](n.Comm) && leaves(n) {
				return true
			}
		case *ast.AssignStmt:
			result := variable(n.Lhs[len(n.Lhs)-1])
			return contains(loop, func(n ast.Node) bool {
				return slices.ContainsFunc(conditionsOf(n), func(e ast.Expr) bool { return mentions(e, result) }) && (n == loop || contains(n, isExit))
			}) || leaves(body)
		}
	}
	return leaves(body)
}

func mentions(n ast.Node, name string) bool {
	return contains(n, func(n ast.Node) bool {
		e, ok := n.(ast.Expr)
		return ok && isIdent(e, name)
	})
}
