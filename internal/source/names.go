package source

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// A Namer names objects as the source does. It is not safe for concurrent use.
//
// It finds the expression that made an object, or that an operation was applied
// to, and follows the value: forwards to the field or variable that it is stored
// in, or backwards to the one that it was read from. Parameters and results are
// followed along the recorded stack, or to all callers if those agree.
type Namer struct {
	files    *Files
	operands map[operandKey][]name
	// known has a name for each place where objects are made, and one for each
	// object whose name that place does not settle.
	known map[string]string
}

type operandKey struct {
	stack *trace.Stack
	class class
}

// NewNamer returns a namer for the objects of one trace.
func NewNamer(info *trace.Info) *Namer { return NewFiles(info).Namer() }

// Namer returns a namer that reads fs.
func (fs *Files) Namer() *Namer {
	return &Namer{files: fs, operands: map[operandKey][]name{}, known: map[string]string{}}
}

// Name returns the name of o, such as "Ledger.mu". It looks at the given uses
// of o, which may be nil, and at where o was made. Once the source has given
// an object a name, it keeps it.
func (n *Namer) Name(o *trace.Object, uses ...*trace.Stack) string {
	if o == nil {
		return "a nil channel"
	}
	if o.Name != "" {
		return o.Name
	}
	stacks := stacksOf(o, uses)
	own := fmt.Sprintf("#%d", o.ID)
	if text := cmp.Or(n.files.names[own], n.known[own]); text != "" {
		return text
	}
	if len(stacks) == 0 {
		return fmt.Sprintf("%s %d", noun(o), o.ID)
	}
	place := placeKey(o.Kind, stacks[0])
	// What was stored with the trace is right even if the source has changed.
	if text := n.files.names[place]; text != "" {
		return text
	}
	best, settled := n.fromSource(o, stacks)
	if best.rank == unnamed {
		site := stacks[0].Site()
		if site.Function == "" {
			return fmt.Sprintf("the %s at %s:%d", noun(o), path.Base(site.File), site.Line)
		}
		return fmt.Sprintf("the %s in %s at %s:%d", noun(o), site.ShortFunction(), path.Base(site.File), site.Line)
	}
	if settled && n.known[place] == "" {
		n.known[place] = best.text
	}
	if !settled || n.known[place] != best.text {
		n.known[own] = best.text
	}
	return best.text
}

// Class returns what o has in common with the other objects of its field or
// package-level variable, such as "example.com/bank.Ledger.mu". It is the same
// in every trace. It is "" for an object in a local variable, and without the source.
func (n *Namer) Class(o *trace.Object, uses ...*trace.Stack) string {
	if best, _ := n.fromSource(o, stacksOf(o, uses)); best.pkg != "" {
		return best.pkg + "." + best.text
	}
	return ""
}

func stacksOf(o *trace.Object, uses []*trace.Stack) []*trace.Stack {
	return slices.DeleteFunc(append([]*trace.Stack{o.Stack}, uses...), func(s *trace.Stack) bool { return s == nil })
}

// fromSource also reports whether the name follows from o.Stack alone.
func (n *Namer) fromSource(o *trace.Object, stacks []*trace.Stack) (best name, settled bool) {
	var several []name
	for _, stack := range stacks {
		key := operandKey{stack, class{o.Kind, o.Type, o.Capacity}}
		found, ok := n.operands[key]
		if !ok {
			found = n.files.operands(stack, key.class)
			n.operands[key] = found
		}
		if len(found) > 1 {
			// The object is among those of every stack.
			if common := shared(several, found); len(common) > 0 {
				found = common
			}
			if several == nil || len(found) < len(several) {
				several = found
			}
		}
		if len(found) == 1 && found[0].rank > best.rank {
			best = found[0]
			if best.rank == declared || best.rank == library && o.Kind != trace.KindChan {
				return best, stack == o.Stack
			}
		}
	}
	if best.rank == unnamed && len(several) == 2 {
		best = name{text: several[0].text + " or " + several[1].text, rank: transient}
	}
	return best, false
}

func shared(a, b []name) []name {
	return slices.DeleteFunc(slices.Clone(a), func(x name) bool { return !slices.ContainsFunc(b, x.sameAs) })
}

// placeKey identifies a place by its innermost frames, since the caller of a
// helper or a constructor often decides the name.
func placeKey(kind trace.Kind, stack *trace.Stack) string {
	var key strings.Builder
	key.WriteString(kind.String())
	count := 0
	for frame := range stack.Frames() {
		if frame.Origin == trace.OriginPlumbing {
			continue
		}
		if count == 0 {
			key.WriteString(" " + frame.Function)
		}
		fmt.Fprintf(&key, " %s:%d", path.Base(frame.File), frame.Line)
		if count++; count == 3 {
			break
		}
	}
	return key.String()
}

var nouns = map[trace.Kind]string{
	trace.KindUnknown: "object", trace.KindRWMutex: "RWMutex", trace.KindOnce: "Once", trace.KindCond: "condition",
	trace.KindWaitGroup: "WaitGroup", trace.KindChan: "channel", trace.KindCustom: "synchronizer",
}

func noun(o *trace.Object) string { return cmp.Or(o.Type, nouns[o.Kind], o.Kind.String()) }

// Known returns the names found so far, in the form of trace.Info.Names.
func (n *Namer) Known() map[string]string {
	if len(n.known) == 0 {
		return n.files.names
	}
	all := maps.Clone(n.known)
	maps.Copy(all, n.files.names)
	return all
}
