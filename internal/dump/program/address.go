package program

import (
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// An Address is a way to work out where an object is from what a dump prints:
// add Offset to argument number Arg of frame number Frame.
type Address struct {
	Frame, Arg int
	Offset     uint64
}

// Addresses returns the arguments that point to o, or to a struct that it is part of.
func (s *Stack) Addresses(o *Object) (found []Address) {
	for i, f := range s.frames {
		fn := s.activation(i).fn
		// A generic function has a hidden argument, and a loop's body has its own.
		if fn == nil || !o.term.fixed || strings.Contains(f.Function, "[") || isLoopBody(f) {
			continue
		}
		for arg, param := range printedParams(fn) {
			if param == nil || !hasUnderlying[*types.Pointer](param.Type()) {
				continue
			}
			base := s.resolve(i, ref{path: load.Path{Root: param}, value: param})
			if offset, ok := s.p.offset(base, param.Type(), o.term); ok {
				found = append(found, Address{i, arg, offset})
			}
		}
	}
	return found
}

func printedParams(fn *load.Func) []*types.Var {
	receiver, params := fn.Params()
	if isMethod(fn) {
		return append([]*types.Var{receiver}, params...)
	}
	return params
}

// Distance returns the address of to less that of from, if they are in one struct.
func (s *Stack) Distance(from, to *Object) (uint64, bool) {
	if from.Same(to) {
		return 0, true
	}
	base := from.term
	for n := len(base.path.Fields) - 1; n >= 0; n-- {
		base.path.Fields = base.path.Fields[:n]
		start, ok := s.p.offset(base, typeAt(base.path), from.term)
		if end, both := s.p.offset(base, typeAt(base.path), to.term); ok && both {
			return end - start, true
		}
	}
	return 0, false
}

// offset returns how far t is into what base, of the given type, is or points to.
func (p *Program) offset(base term, baseType types.Type, t term) (offset uint64, ok bool) {
	n := len(base.path.Fields)
	if baseType == nil || n > len(t.path.Fields) {
		return 0, false
	}
	fields := t.path.Fields[n:]
	if t.path.Fields = t.path.Fields[:n]; !t.same(base) {
		return 0, false
	}
	at := load.Deref(baseType)
	for _, field := range fields {
		owner, isStruct := at.Underlying().(*types.Struct)
		if !isStruct {
			return 0, false
		}
		all := slices.Collect(owner.Fields())
		i := slices.Index(all, field)
		if i < 0 || slices.ContainsFunc(all[:i+1], func(v *types.Var) bool { return !hasKnownSize(v.Type()) }) {
			return 0, false
		}
		offset, at = offset+uint64(p.sizes.Offsetsof(all[:i+1])[i]), field.Type()
	}
	return offset, hasUnderlying[*types.Struct](at)
}

// hasKnownSize is false for a type parameter, and for a type whose source is missing.
func hasKnownSize(t types.Type) bool {
	if _, generic := types.Unalias(t).(*types.TypeParam); generic {
		return false
	}
	switch t := t.Underlying().(type) {
	case *types.Basic:
		return t.Kind() != types.Invalid
	case *types.Array:
		return t.Len() >= 0 && hasKnownSize(t.Elem())
	case *types.Struct:
		for field := range t.Fields() {
			if !hasKnownSize(field.Type()) {
				return false
			}
		}
	}
	return true
}

// Global returns a name for an object that is reached from a package-level
// variable, and so is the same on every stack, or "".
func (o *Object) Global() string {
	root := o.term.path.Root
	if !o.term.fixed || root.Kind() != types.PackageVar {
		return ""
	}
	name := root.Pkg().Path() + "." + root.Name()
	for _, field := range o.term.path.Fields {
		name += "." + field.Name()
	}
	return name
}

// An Owner says which goroutine's call made the local object of a class that a
// goroutine refers to.
type Owner uint8

// The owners.
const (
	NotKnown Owner = iota
	Itself
	Parent
)

// Owner tells apart the channels and WaitGroups that different calls of one function made.
func (s *Stack) Owner(c *Class) Owner {
	if c.home == nil {
		return NotKnown
	}
	for i := range s.frames {
		if s.activation(i).fn == c.home {
			return Itself
		}
	}
	if s.created.Origin == trace.OriginUser && s.p.funcOf(s.created) == c.home {
		return Parent
	}
	return NotKnown
}
