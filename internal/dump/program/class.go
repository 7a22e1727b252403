package program

import (
	"go/ast"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/source/load"
)

// A Class is the objects that the source cannot tell apart: the locks in one
// field of a type, or the channels that one call of make returns.
type Class struct {
	// Name is as the source has it, such as "Ledger.mu".
	Name string
	// Timer marks the channel of a timer or a ticker.
	Timer bool
	// Open says that code which was not read may operate on it, as on a context.
	Open bool
	// Single says that the class has one object, a package-level variable.
	Single bool
	// Semaphore marks a buffered channel that goroutines take a place in and give it
	// back, or a pool of connections. Its objects are held, as locks are.
	Semaphore bool

	values []value
	uses   []use
	// home is the function that each object belongs to one call of, or nil.
	home       *load.Func
	namedField bool
	reaches    map[Verb]*Reach
	leaks      *[]Leak
}

// A ref is an expression that denotes a synchronizer.
type ref struct {
	path  load.Path
	value value
}

func (p *Program) refOf(fn *load.Func, e ast.Expr) ref {
	p.flow.readDeclaration(fn)
	return ref{fn.Path(e), p.flow.valueOf(fn, e)}.normal()
}

// normal prefers what the path knows, which is more once it has crossed a call.
func (r ref) normal() ref {
	// A struct with nothing in it but a lock is that lock, or else all the locks of
	// a program that wraps sync.Mutex would be in one class.
	for n := len(r.path.Fields); n > 0 && r.path.Fields[n-1] != nil && isSyncStruct(r.path.Fields[n-1].Type()); n-- {
		owner := load.Path{Root: r.path.Root, Fields: r.path.Fields[:n-1]}
		if len(owner.Fields) == 0 || !isWrapper(typeAt(owner)) {
			break
		}
		r.path = owner
	}
	if r.path.Root != nil && len(r.path.Fields) == 0 && r.value != connectionPool {
		r.value = r.path.Root
	}
	if len(r.path.Fields) == 0 || r.value == connectionPool {
		return r
	}
	var v value = unknown
	if r.path.Root != nil {
		v = r.path.Root
	}
	for _, field := range r.path.Fields {
		if field != nil {
			v = valueOfField(v, field)
		}
	}
	if v != unknown {
		r.value = v
	}
	return r
}

func isWrapper(t types.Type) bool {
	return hasUnderlying[*types.Struct](t) && t.Underlying().(*types.Struct).NumFields() == 1
}

// through returns r, which starts at a parameter, in terms of the argument.
func (r ref) through(argument ref) ref {
	if len(r.path.Fields) == 0 && r.value != connectionPool {
		return argument
	}
	return ref{argument.path.Join(r.path.Fields...), r.value}.normal()
}

func (p *Program) classOf(r ref) *Class {
	c := p.classes[r.value]
	if c == nil {
		c = p.newClass(r.value)
		p.classes[r.value] = c
	}
	if c.Name == "" && r.path.IsZero() {
		c.Name = nameAmong(c.values)
	}
	_, viaCond := r.value.(lockOf)
	if isField := len(r.path.Fields) > 0 && !viaCond; c.Name == "" || isField && !c.namedField {
		c.Name, c.namedField = pathName(r.path), isField
	}
	return c
}

// nameAmong names a class that a call returned, after a variable that it is kept in.
func nameAmong(values []value) string {
	for _, v := range values {
		if variable, ok := v.(*types.Var); ok {
			return variable.Name()
		}
	}
	return ""
}

func (p *Program) newClass(v value) *Class {
	switch v {
	case nil, unknown:
		return &Class{Open: true}
	case timer:
		return &Class{Name: "a timer", namedField: true, Timer: true, Open: true}
	case contextDone:
		return &Class{Name: "a context", namedField: true, Open: true}
	case connectionPool:
		return &Class{Name: "the pool of database connections", namedField: true, Open: true, Semaphore: true}
	}
	sources := p.flow.sources(v)
	// A parameter that only interface calls could fill is no source if there is none.
	if made := slices.DeleteFunc(slices.Clone(sources), isUnusedSlot); len(made) > 0 {
		sources = made
	}
	key := v
	if len(sources) == 1 && sources[0] != unknown {
		key = sources[0]
	}
	if _, isOutside := key.(outside); isOutside && p.classes[key] == nil {
		p.classes[key] = p.newClass(key)
	}
	if c := p.classes[key]; c != nil {
		return c
	}
	c := &Class{values: p.flow.reach(append(sources, v)...), Timer: slices.Contains(sources, value(timer))}
	p.classes[key] = c
	c.Open = slices.Contains(c.values, value(unknown)) || slices.ContainsFunc(sources, isNotMade)
	for _, alias := range c.values {
		if _, isOutside := alias.(outside); !isOutside {
			c.uses = append(c.uses, p.flow.uses[alias]...)
		}
	}
	if global, ok := key.(*types.Var); ok {
		c.Single = global.Kind() == types.PackageVar && isSyncStruct(global.Type())
	}
	if !c.Open && !slices.ContainsFunc(c.values, isShared) {
		c.home = p.flow.homes[key]
	}
	c.Semaphore = p.isSemaphore(sources, c.uses)
	return c
}

func isUnusedSlot(v value) bool {
	_, ok := v.(slot)
	return ok
}

// isNotMade reports whether a source is merely the last that is known of a value.
func isNotMade(v value) bool {
	switch v := v.(type) {
	case *types.Var:
		return !isSyncStruct(v.Type())
	case ast.Expr:
		return false
	}
	return true
}

// isShared reports whether v can outlive the call that gave it its value.
func isShared(v value) bool {
	switch v := v.(type) {
	case *types.Var:
		return v.IsField() || v.Kind() == types.PackageVar
	case slot:
		return v.result
	}
	return false
}

// isSemaphore recognises a buffered channel whose receives only make room: each
// is a statement of its own that discards the value, and some function that
// sends also receives, or else does nothing but one or the other.
func (p *Program) isSemaphore(sources []value, uses []use) bool {
	for _, source := range sources {
		if made, ok := source.(*ast.CallExpr); !ok || len(made.Args) != 2 {
			return false
		}
	}
	senders, paired := map[*load.Func]bool{}, false
	for _, u := range uses {
		if u.verb == Send {
			senders[u.in.Top()] = true
		}
	}
	for _, u := range uses {
		if u.verb != Receive {
			continue
		}
		statement, alone := u.in.Parent(u.node).(*ast.ExprStmt)
		if !alone {
			return false
		}
		if clause, ok := u.in.Parent(statement).(*ast.CommClause); ok && clause.Comm == statement {
			return false
		}
		paired = paired || senders[u.in.Top()] && senderPrecedes(u, uses) || u.in.Outer == nil && len(u.in.Body.List) == 1
	}
	return paired
}

// senderPrecedes reports whether the receive follows a send by its own function
// or by one around it. A result that a goroutine sends to its parent does not.
func senderPrecedes(receive use, uses []use) bool {
	return slices.ContainsFunc(uses, func(u use) bool {
		return u.verb == Send && load.Contains(u.in.Node, receive.node) && u.node.Pos() < receive.node.Pos()
	})
}

// IsLocal reports whether only one call of a function, and what it starts, can use each object.
func (c *Class) IsLocal() bool { return c.home != nil }

// Overlaps reports whether an object can be in both classes.
func (c *Class) Overlaps(other *Class) bool {
	if c == other {
		return true
	}
	return slices.ContainsFunc(c.values, func(v value) bool {
		_, isOutside := v.(outside)
		return !isOutside && slices.Contains(other.values, v)
	})
}
