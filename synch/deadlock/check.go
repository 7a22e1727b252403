package deadlock

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/trace"
)

// check looks at a nesting that may be new, before its last lock is taken.
func check(nest []hold) {
	if heading, f, found := examine(nest); found {
		announce(heading, f, "")
	}
}

func examine(nest []hold) (heading string, f detect.Finding, found bool) {
	recorder.Mute()
	defer recorder.Unmute()
	want := nest[len(nest)-1]
	again := slices.IndexFunc(nest[:len(nest)-1], func(h hold) bool { return h.lock == want.lock })
	// A second read lock usually gets through, so once for each line is enough.
	if again >= 0 && (want.mode != reading || nest[again].mode != reading) {
		f, found = unlessIgnored(recursion(nest[again], want))
		return "Recursive locking", f, found
	}
	isNew, suspects := graph.learn(nest, Opts.MaxMapSize)
	if again >= 0 && isNew {
		f, found = unlessIgnored(recursion(nest[again], want))
		return "Recursive locking", f, found
	}
	for _, chains := range suspects {
		if f, found = judge(chains); found && graph.claim(chains[len(chains)-1]) {
			return "Inconsistent locking", f, true
		}
	}
	return "", f, false
}

// judge asks the detector whether chains can deadlock. They may be hours apart,
// far more than a recording could keep, so it gets a trace of them alone.
func judge(chains []*chain) (detect.Finding, bool) {
	var events []trace.Event
	emit := func(e trace.Event) {
		e.Time = time.Duration(len(events))
		events = append(events, e)
	}
	objects := map[*node]*trace.Object{}
	for _, c := range chains {
		for _, l := range c.links {
			if objects[l.node] == nil {
				objects[l.node] = &trace.Object{ID: trace.ObjectID(len(objects) + 1), Kind: l.mode.kind(), Stack: l.at.stack}
				emit(trace.Event{G: c.g, Op: trace.OpNew, Object: objects[l.node], Stack: l.at.stack})
			}
			emit(trace.Event{G: c.g, Op: trace.OpAcquire, Object: objects[l.node], Flags: l.mode.flags(), Stack: l.at.stack})
		}
		for _, l := range slices.Backward(c.links) {
			emit(trace.Event{G: c.g, Op: trace.OpRelease, Object: objects[l.node], Flags: l.mode.flags()})
		}
	}
	result, err := detect.Analyze(trace.New(trace.Info{Mode: trace.DropIn}, events), detect.Options{})
	if err != nil {
		panic(err) // a trace in memory cannot be unreadable
	}
	for _, f := range result.Findings {
		// Two orders in one goroutine are a warning elsewhere. Here they end the process.
		f.Severity = detect.Error
		if _, kept := unlessIgnored(f); kept && f.Kind == detect.LockOrder {
			return f, true
		}
	}
	return detect.Finding{}, false
}

func (m mode) kind() trace.Kind {
	if m == exclusive {
		return trace.KindMutex
	}
	return trace.KindRWMutex
}

func (m mode) flags() trace.Flags {
	if m == reading {
		return trace.Read
	}
	return 0
}

func recursion(first, second hold) detect.Finding {
	f := finding(detect.Deadlock, []hold{first}, second)
	name := f.Sites[0].Object
	f.Message = name + " is locked again by the goroutine that holds it"
	f.Detail = "Locks are not reentrant, so the goroutine waits until another unlocks it."
	f.Fix = "unlock before calling out, or have the inner function assume that the lock is held"
	if first.mode == reading && second.mode == reading {
		f.Kind, f.Evidence = detect.LockOrder, detect.Predicted
		f.Message = name + " is read-locked twice by one goroutine"
		f.Detail = "A writer that arrives between the two calls waits for the first, and the second waits for the writer."
	}
	return f
}
