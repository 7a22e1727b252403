// Package source answers questions about a trace from the program's source,
// where that is at hand.
package source

import (
	"fmt"
	"path"

	"github.com/syncscope/syncscope/trace"
)

// A Namer names objects as the source does. It is not safe for concurrent use.
type Namer struct {
	info *trace.Info
}

// NewNamer returns a namer for the objects of one trace.
func NewNamer(info *trace.Info) *Namer { return &Namer{info: info} }

// Name returns the name of o, such as "Ledger.mu". It looks at the given uses
// of o, which may be nil, and at where o was made.
func (n *Namer) Name(o *trace.Object, uses ...*trace.Stack) string {
	if o == nil {
		return "a nil channel"
	}
	if o.Name != "" {
		return o.Name
	}
	for _, use := range append([]*trace.Stack{o.Stack}, uses...) {
		if site := use.Site(); site != nil {
			return fmt.Sprintf("the %v at %s:%d", o.Kind, path.Base(site.File), site.Line)
		}
	}
	return fmt.Sprintf("%v %d", o.Kind, o.ID)
}

// Known returns the names found so far, in the form of trace.Info.Names.
func (n *Namer) Known() map[string]string { return n.info.Names }
