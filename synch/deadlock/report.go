package deadlock

import (
	"bufio"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/trace"
)

// maxListed bounds each list of holds in a report.
const maxListed = 16

// logging keeps reports from interleaving.
var logging sync.Mutex

// announce writes a report and calls the user's function, which may well panic or exit.
func announce(heading string, f detect.Finding, extra string) {
	var b strings.Builder
	recorder.Mute()
	fmt.Fprintf(&b, "POTENTIAL DEADLOCK: %s\n", heading)
	_ = (&report.Report{Findings: []detect.Finding{f}}).WriteText(&b, report.Style{})
	b.WriteString(extra)
	if Opts.PrintAllCurrentGoroutines {
		fmt.Fprintf(&b, "All goroutines:\n%s\n", traceback.Dump(true))
	}
	recorder.Unmute()
	then := Opts.OnPotentialDeadlock
	write(Opts.LogBuf, b.String())
	if then != nil {
		then()
	}
}

func write(out io.Writer, text string) {
	if out == nil {
		return
	}
	logging.Lock()
	defer logging.Unlock()
	_, _ = io.WriteString(out, text)
	if buffered, ok := out.(*bufio.Writer); ok {
		_ = buffered.Flush()
	}
}

// unlessIgnored reports false if a //syncscope:ignore comment covers f.
func unlessIgnored(f detect.Finding) (detect.Finding, bool) {
	r := report.Report{Findings: []detect.Finding{f}}
	new(report.Policy).Apply(&r)
	return f, len(r.Findings) > 0
}

// finding describes a want that holders stand in the way of.
func finding(kind detect.Kind, holders []hold, want hold) detect.Finding {
	f, names := detect.Finding{Kind: kind, Evidence: detect.Observed, Severity: detect.Error}, newNamer()
	wants := names.site("wants", want) // first, so that this call names the lock
	for _, h := range holders {
		f.Sites = append(f.Sites, names.site("holds", h))
	}
	f.Sites = append(f.Sites, wants)
	f.ID = fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(f.Sites[0].Function+" "+wants.Function)))
	return f
}

type namer struct {
	*source.Namer
	objects map[*identity]*trace.Object
}

func newNamer() namer { return namer{source.NewNamer(&trace.Info{}), map[*identity]*trace.Object{}} }

func (n namer) site(role string, h hold) detect.Site {
	o := n.objects[h.lock]
	if o == nil {
		o = &trace.Object{ID: trace.ObjectID(len(n.objects) + 1), Kind: h.mode.kind(), Stack: h.at.stack}
		n.objects[h.lock] = o
	}
	if h.mode == reading {
		role = map[string]string{"holds": "read-holds", "wants": "wants to read"}[role]
	}
	s := detect.Site{Role: role, Goroutine: h.g, Object: n.Name(o, h.at.stack), ObjectID: o.ID}
	if top := h.at.stack.Site(); top != nil {
		s.Function, s.File, s.Line = top.ShortFunction(), top.File, top.Line
	}
	for f := range h.at.stack.Frames() {
		if f.Origin != trace.OriginPlumbing {
			s.Stack = append(s.Stack, detect.Frame{Function: f.ShortFunction(), File: f.File, Line: f.Line, Std: f.Origin == trace.OriginStd})
		}
	}
	return s
}
