// Package stacks answers the analyses' questions about call stacks. All of its
// functions accept the nil stack.
package stacks

import (
	"strings"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/trace"
)

// Operator returns the frame that calls for an operation: the innermost one
// outside the runtime, package sync and syncscope. It is nil if there is none.
func Operator(s *trace.Stack) *trace.Stack {
	for s != nil && s.Origin == trace.OriginPlumbing {
		s = s.Caller
	}
	return s
}

// ByUser reports whether the user's code performs the operation itself.
func ByUser(s *trace.Stack) bool {
	s = Operator(s)
	return s != nil && s.Origin == trace.OriginUser
}

// ForUser reports whether the user's code is anywhere on the stack.
func ForUser(s *trace.Stack) bool { return s != nil && s.Site().Origin == trace.OriginUser }

// By reports whether the standard library performs the operation, in a role.
func By(role idioms.Role, s *trace.Stack) bool {
	s = Operator(s)
	return s != nil && s.Origin == trace.OriginStd && idioms.RoleOf(s.Frame) == role
}

// InTestFile reports whether the innermost frame of the user's is in a test file.
func InTestFile(s *trace.Stack) bool { return s != nil && IsTestFile(s.Site().File) }

// IsTestFile reports whether only go test builds a file.
func IsTestFile(path string) bool { return strings.HasSuffix(path, "_test.go") }

// A Line identifies a place in the source.
type Line struct {
	File string
	Line int
}

// LineOf returns the line of the innermost frame of s.
func LineOf(s *trace.Stack) Line {
	if s == nil {
		return Line{}
	}
	return Line{s.File, s.Line}
}

// SameLine reports whether two stacks have their sites on one line.
func SameLine(a, b *trace.Stack) bool { return LineOf(a.Site()) == LineOf(b.Site()) }

// Function returns the function of the innermost frame of s.
func Function(s *trace.Stack) string {
	if s == nil {
		return ""
	}
	return s.Function
}

// Who names the function of a stack's site, for a sentence.
func Who(s *trace.Stack) string {
	site := s.Site()
	if site == nil || site.Origin == trace.OriginPlumbing {
		return "a callback"
	}
	return site.ShortFunction()
}

// Inside reports whether the operation at s is in a call made by the function
// that performed the earlier one: that function has not returned yet.
func Inside(s, earlier *trace.Stack) bool {
	earlier = Operator(earlier)
	if s = Operator(s); s == nil || earlier == nil {
		return false
	}
	for s = s.Caller; s != nil; s = s.Caller {
		if s.Function == earlier.Function && s.Caller == earlier.Caller {
			return true
		}
	}
	return false
}

// Within is [Inside], or else whether that function performs both operations itself.
func Within(s, earlier *trace.Stack) bool {
	a, b := Operator(s), Operator(earlier)
	return a != nil && b != nil && a.Function == b.Function && a.Caller == b.Caller || Inside(s, earlier)
}

// CommonFunction returns the innermost function of the user's that a and b
// were both called from. It tells apart the callers of one locking helper.
func CommonFunction(a, b *trace.Stack) string {
	var room [2][64]*trace.Stack // enough for most, and not on the heap
	as, bs := appendCalls(room[0][:0], a), appendCalls(room[1][:0], b)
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

func appendCalls(calls []*trace.Stack, s *trace.Stack) []*trace.Stack {
	for ; s != nil; s = s.Caller {
		calls = append(calls, s)
	}
	return calls
}

// NestedID is the part of a finding's ID that stands for a wait under a hold.
func NestedID(hold, wait *trace.Stack) string {
	return Function(hold.Site()) + ">" + Function(wait.Site()) + "@" + CommonFunction(hold, wait)
}

// Declaration identifies the function of a stack's site, for an ID. A literal
// counts as the function around it, since their numbers change with edits and inlining.
func Declaration(s *trace.Stack) string {
	name, _, _ := strings.Cut(Function(s.Site()), ".func")
	name, _, _ = strings.Cut(name, "-range")
	return name
}
