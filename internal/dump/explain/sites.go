package explain

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/trace"
)

// siteAt returns a site with the given stack. Its files are those of this
// machine where the source is at hand, so that editors and SARIF find them.
func (a *analysis) siteAt(role string, g trace.GoID, frames []trace.Frame) finding.Site {
	top := a.frame(siteOf(frames))
	return finding.Site{Role: role, Goroutine: g, Function: top.Function, File: top.File, Line: top.Line, Stack: a.stack(frames)}
}

func (a *analysis) stack(frames []trace.Frame) []finding.Frame {
	stack := []finding.Frame{}
	for _, f := range frames {
		if f.Origin != trace.OriginPlumbing {
			stack = append(stack, a.frame(f))
		}
	}
	return stack
}

func (a *analysis) frame(f trace.Frame) finding.Frame {
	if f.Origin == trace.OriginUser {
		if file := a.files.File(f); file != nil {
			f.File = file.Path
		}
	}
	return finding.Frame{Function: f.ShortFunction(), File: f.File, Line: f.Line, Std: f.Origin == trace.OriginStd}
}

// waitSite says what g is doing.
func (a *analysis) waitSite(g *goroutine) finding.Site {
	s := a.siteAt(g.role(), g.number, g.frames)
	s.Object, s.Action, s.Shared = g.awaitedName(g.address), kinds[g.kind].action, g.kind == readLocking
	if g.kind != running && g.kind != writing {
		s.Status = finding.StatusBlocked
	}
	if g.wantsLock() {
		s.ObjectID = trace.ObjectID(g.address)
	}
	return s
}

func (s *shape) role() string {
	switch {
	case s.isInLibrary():
		return "waits in"
	case s.kind == never && strings.HasPrefix(s.state, "chan"):
		verb, _, _ := strings.Cut(s.state, " (")
		return map[string]string{"chan send": "sends on", "chan receive": "receives from"}[verb]
	case s.kind == never:
		return kinds[selecting].role
	}
	return kinds[s.kind].role
}

// isInLibrary reports whether the wait is best named by the call that the user made.
func (s *shape) isInLibrary() bool {
	return s.kind == external || s.kind == internal || s.kind > borrowing && s.cases == nil && (!s.byUser() || s.kind != never && s.isInOwnLibrary())
}

// isInOwnLibrary reports whether a channel wait is inside one of syncscope's synchronizers.
func (s *shape) isInOwnLibrary() bool {
	return s.kind >= sending && s.operator > 0 && !strings.HasPrefix(s.frames[s.operator-1].Function, "runtime.")
}

// entry returns the library's function that the user's code called.
func (s *shape) entry() string {
	user := slices.IndexFunc(s.frames, func(f trace.Frame) bool { return f.Origin == trace.OriginUser })
	switch {
	case user > 0:
		return s.frames[user-1].ShortFunction()
	case user == 0:
		return "a system call"
	}
	return s.site().ShortFunction()
}

// awaitedName names what the shape waits on: as the source does, or else by address.
func (s *shape) awaitedName(address uint64) string {
	switch {
	case s.isInLibrary():
		return s.entry()
	case !s.kind.blocked():
		return ""
	case s.kind == never && !strings.HasPrefix(s.state, "chan"):
		return "nothing"
	}
	var names []string
	for _, c := range s.cases {
		if name := cmp.Or(c.Class.Name, "a "+s.noun()); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	switch {
	case names != nil:
		return list(names, "or")
	case s.kind == selecting:
		return "several channels"
	case address != 0:
		return fmt.Sprintf("the %s at %#x", s.noun(), address)
	}
	return strings.Replace("a "+s.noun(), "a RW", "an RW", 1)
}

func (s *shape) noun() string {
	if s.op == idioms.OnceDo {
		return "Once"
	}
	return kinds[s.kind].noun
}

// blockerSite is the step by which l's blocker keeps its waiter waiting. It
// reports false if there is none, apart from what the blocker is doing now.
func (a *analysis) blockerSite(l link) (finding.Site, bool) {
	var s finding.Site
	switch h := l.hold; {
	case h != nil && (h.sort == pending || h.sort == acquiring):
		return s, false
	case h != nil:
		s = a.siteAt(holdRole(h, l.certain), l.number, h.Frames)
		s.Action, s.Status, s.Shared, s.ObjectID = finding.ActionAcquire, finding.StatusHolding, h.Shared, trace.ObjectID(l.waiter.address)
		s.Object = l.waiter.lockName()
	case l.counterpart != nil:
		s = a.counterpartSite(*l.counterpart, "has yet to", l.number)
		s.Object = l.waiter.awaitedName(0)
		if len(l.waiter.cases) > 1 {
			s.Object = l.counterpart.Class.Name
		}
	default:
		return s, false
	}
	return s, true
}

// lockName is awaitedName, without the other cases of a select.
func (g *goroutine) lockName() string {
	if wanted := g.wanted(); wanted != nil && wanted.Class.Name != "" {
		return wanted.Class.Name
	}
	return g.awaitedName(g.address)
}

func holdRole(h *hold, certain bool) string {
	switch {
	case h.sort == inOnce:
		return "runs the function of"
	case h.TakenOver:
		return "has yet to release"
	case h.sort == guessed:
		return "may hold"
	case h.Object != nil && h.Class.Semaphore:
		return "holds a place in"
	case h.Shared:
		return "holds a read lock on"
	case !h.Certain && !certain:
		return "may hold"
	}
	return "holds"
}

var counterpartWords = map[program.Verb]struct {
	words  string
	action finding.Action
}{
	program.Send: {"send on", finding.ActionSend}, program.Receive: {"receive from", finding.ActionReceive},
	program.Close: {"close", finding.ActionClose}, program.Notify: {"signal", finding.ActionNotify}, program.Done: {"call Done on", finding.ActionAdd},
}

func (a *analysis) counterpartSite(c program.Counterpart, mood string, g trace.GoID) finding.Site {
	s := a.siteAt(mood+" "+counterpartWords[c.Verb].words, g, []trace.Frame{c.Frame})
	s.Action, s.Status = counterpartWords[c.Verb].action, finding.StatusUnreached
	return s
}

// exitSite is a return that keeps a lock.
func (a *analysis) exitSite(g trace.GoID, exit trace.Frame, lock string) finding.Site {
	s := a.siteAt("returned without releasing", g, []trace.Frame{exit})
	s.Object = lock
	return s
}

func placeOf(f trace.Frame) string { return fmt.Sprintf("%s:%d", path.Base(f.File), f.Line) }

// list joins a few words as a sentence does.
func list(words []string, conjunction string) string {
	const most = 4
	if len(words) > most {
		words = append(slices.Clone(words[:most-1]), fmt.Sprintf("%d more", len(words)-most+1))
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " " + conjunction + " " + words[last]
	}
	return strings.Join(words, "")
}

// testOf returns the test that started g, or "".
func (a *analysis) testOf(g *goroutine) string {
	const maxAncestors = 16
	for range maxAncestors {
		if g == nil {
			break
		}
		for _, f := range slices.Backward(slices.Concat(g.frames, []trace.Frame{g.created})) {
			_, parts := idioms.Split(f.Function)
			if name := parts[0]; strings.HasSuffix(f.File, "_test.go") && strings.HasPrefix(name, "Test") && name != "TestMain" {
				return a.runningSubtest(name)
			}
		}
		g = a.byID[g.Parent]
	}
	return ""
}

// runningSubtest returns the one subtest of a test that was running at the time-out, or else the test.
func (a *analysis) runningSubtest(test string) string {
	deepest := test
	for _, name := range a.dump.Tests {
		if strings.HasPrefix(name, deepest+"/") {
			deepest = name
		} else if strings.HasPrefix(name, test+"/") && !strings.HasPrefix(deepest, name+"/") {
			return test
		}
	}
	return deepest
}
