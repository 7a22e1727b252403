package detect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// operator returns the frame that calls for an operation: the innermost one
// that is not plumbing. It is nil if there is none.
func operator(s *trace.Stack) *trace.Stack {
	for s != nil && s.Origin == trace.OriginPlumbing {
		s = s.Caller
	}
	return s
}

// byUser reports whether the user's code performs the operation itself.
func byUser(s *trace.Stack) bool {
	s = operator(s)
	return s != nil && s.Origin == trace.OriginUser
}

// forUser reports whether the user's code is anywhere on the stack.
func forUser(s *trace.Stack) bool { return s != nil && s.Site().Origin == trace.OriginUser }

// byTesting reports whether package testing performs the operation.
func byTesting(s *trace.Stack) bool {
	s = operator(s)
	return s != nil && s.Origin == trace.OriginStd &&
		(inPackage(s, "testing") || inPackage(s, "testing/synctest") || inPackage(s, "internal/synctest") || inPackage(s, "internal/fuzz"))
}

// servesNetwork reports whether the stack is a server's. Its client may have
// waited for its reply, which is an order that no trace shows.
func servesNetwork(s *trace.Stack) bool {
	for ; s != nil; s = s.Caller {
		if s.Origin == trace.OriginStd && (inPackage(s, "net/http") || inPackage(s, "net/rpc")) {
			return true
		}
	}
	return false
}

// A sourceLine identifies a place in the source.
type sourceLine struct {
	file string
	line int
}

func lineOfFrame(s *trace.Stack) sourceLine {
	if s == nil {
		return sourceLine{}
	}
	return sourceLine{s.File, s.Line}
}

func functionOfFrame(s *trace.Stack) string {
	if s == nil {
		return ""
	}
	return s.Function
}

// commonFunction returns the innermost function of the user's that a and b
// were both called from. It tells apart the callers of one locking helper.
func commonFunction(a, b *trace.Stack) string {
	as, bs := slices.Collect(a.Frames()), slices.Collect(b.Frames())
	common := ""
	for i, j := len(as)-1, len(bs)-1; i >= 0 && j >= 0 && as[i].Function == bs[j].Function; i, j = i-1, j-1 {
		if as[i].Origin == trace.OriginUser {
			common = as[i].Function
		}
		if as[i].Line != bs[j].Line {
			break
		}
	}
	return common
}

// nestedID is the part of an ID that stands for a wait or a want under a hold.
func nestedID(hold, want *trace.Stack) string {
	return functionOfFrame(hold.Site()) + ">" + functionOfFrame(want.Site()) + "@" + commonFunction(hold, want)
}

// placed is site, but falls back on the goroutine's go statement where the event
// has no frame to show, as with the Done that WaitGroup.Go calls.
func (p *pass) placed(role string, at state.Mark, o *trace.Object) Site {
	s := p.site(role, at, o)
	if operator(at.Stack) == nil && at.G != nil && at.G.Created != nil {
		at.Stack = at.G.Created
		born := p.site(role, at, nil)
		s.Function, s.File, s.Line, s.Stack = born.Function, born.File, born.Line, born.Stack
	}
	return s
}

// happened reports whether a deadlock was observed on the lines of all the
// stacks, which makes predicting one there pointless.
func (p *pass) happened(stacks ...*trace.Stack) bool {
	return slices.ContainsFunc(p.result.Findings, func(f Finding) bool { return f.Kind == Deadlock && pointsAt(f, stacks) })
}

func pointsAt(f Finding, stacks []*trace.Stack) bool {
	for _, stack := range stacks {
		at := lineOfFrame(stack.Site())
		if !slices.ContainsFunc(f.Sites, func(s Site) bool { return s.File == at.file && s.Line == at.line }) {
			return false
		}
	}
	return true
}

// testOfMarks returns the test to run again so that all the events recur.
func testOfMarks(marks ...state.Mark) string {
	test := ""
	for _, m := range marks {
		switch other := m.G.Test; {
		case test == "":
			test = other
		case other != "" && other != test && topTest(other) == topTest(test):
			for test != other && !strings.HasPrefix(other, test+"/") {
				test = test[:strings.LastIndexByte(test, '/')]
			}
		}
	}
	return test
}

func topTest(name string) string {
	top, _, _ := strings.Cut(name, "/")
	return top
}

// listOf joins a few names as a sentence does.
func listOf(names []string) string {
	const most = 4
	switch n := len(names); {
	case n > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), n-most+1)
	case n > 1:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	}
	return strings.Join(names, "")
}

// distinct returns the elements of all without repeats, in order.
func distinct[T comparable](all []T) []T {
	seen := make(map[T]bool, len(all))
	return slices.DeleteFunc(slices.Clone(all), func(v T) bool {
		repeat := seen[v]
		seen[v] = true
		return repeat
	})
}

// inPackage reports whether the frame s belongs to the package with the given import path.
func inPackage(s *trace.Stack, path string) bool {
	rest, ok := strings.CutPrefix(s.Function, path)
	return ok && strings.HasPrefix(rest, ".")
}
