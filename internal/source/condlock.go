package source

import (
	"go/ast"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// A lockSetting is a place where a condition is given its lock: either
// cond.L = lock, or the expression made, as in sync.NewCond(lock).
type lockSetting struct {
	cond, made, lock expr
}

func (p *goPackage) lockSettings() []lockSetting {
	if p.settings != nil {
		return p.settings
	}
	p.settings = []lockSetting{}
	for _, f := range p.files {
		in := expr{file: f}
		for node := range ast.Preorder(f.syntax) {
			switch n := node.(type) {
			case *ast.CallExpr:
				if lastName(n.Fun) == "NewCond" && len(n.Args) > 0 {
					p.settings = append(p.settings, lockSetting{made: in.part(n), lock: in.part(n.Args[0])})
				}
			case *ast.CompositeLit:
				if lastName(n.Type) != "Cond" || len(n.Elts) != 1 {
					break
				}
				if pair, ok := n.Elts[0].(*ast.KeyValueExpr); ok {
					p.settings = append(p.settings, lockSetting{made: in.part(n), lock: in.part(pair.Value)})
				}
			case *ast.AssignStmt:
				for i, target := range n.Lhs {
					if selector, ok := target.(*ast.SelectorExpr); ok && selector.Sel.Name == "L" && i < len(n.Rhs) {
						p.settings = append(p.settings, lockSetting{cond: in.part(selector.X), lock: in.part(n.Rhs[i])})
					}
				}
			}
		}
	}
	return p.settings
}

// lockOfCond names the lock that a condition was given.
func (q *query) lockOfCond(cond expr, at *trace.Stack) name {
	own := q.embedded(q.nameOf(cond, at), "Cond")
	if own.rank == unnamed || q.inCond {
		return own.suffixed(".L", expr{})
	}
	q.inCond = true
	defer func() { q.inCond = false }()
	user, _ := outermostFunction(cond.file, cond.node)
	var locks []name
	for _, setting := range q.packageOf(cond.file).lockSettings() {
		each := &query{Files: q.Files, fuel: queryFuel, inCond: true}
		holder := each.nameOf(setting.cond, nil)
		if setting.made.node != nil {
			holder = each.destination(setting.made, nil)
		}
		if each.embedded(holder, "Cond").text != own.text {
			continue
		}
		lock := each.embedded(each.nameOf(setting.lock, nil), lockTypes...)
		// Other functions may have variables of the same name.
		if fn, _ := outermostFunction(setting.lock.file, setting.lock.node); fn == user && !strings.Contains(own.text, ".") {
			locks = []name{lock}
			break
		}
		locks = append(locks, lock)
	}
	if lock := agreed(locks); lock.rank > passing {
		return lock
	}
	return own.suffixed(".L", expr{})
}
