package deadlock

import (
	"bufio"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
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
	wants := names.site(analysis.Wants, want) // first, so that this call names the lock
	for _, h := range holders {
		f.Sites = append(f.Sites, names.site(analysis.Holds, h))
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

func (n namer) site(step func(state.Mark, *trace.Object) analysis.Step, h hold) detect.Site {
	o := n.objects[h.lock]
	if o == nil {
		o = &trace.Object{ID: trace.ObjectID(len(n.objects) + 1), Kind: h.mode.kind(), Stack: h.at.stack}
		n.objects[h.lock] = o
	}
	at := state.Mark{G: &state.Goroutine{ID: h.g}, Stack: h.at.stack, Op: trace.OpAcquire}
	if h.mode == reading {
		at.Flags = trace.Read
	}
	return analysis.Site(n.Namer, step(at, o))
}
