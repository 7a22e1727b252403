package trace

import (
	"iter"
	"path"
	"strings"

	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/internal/wire"
)

// An Origin says whose code a frame is.
type Origin uint8

// The origins.
const (
	// OriginUser is the program and its dependencies, and any test file.
	OriginUser Origin = iota
	// OriginStd is the standard library.
	OriginStd
	// OriginPlumbing is what carries an operation out: the runtime, package
	// sync and syncscope. Reports leave it out.
	OriginPlumbing
)

// A Frame is one call.
type Frame struct {
	Function string // with its package's import path
	File     string
	Line     int
	Origin   Origin
}

// ShortFunction returns the function's name with only the last element of its
// import path, as in "bank.(*Audit).Append" or "cron/v3.New". Type arguments,
// which the compiler gives as long shapes, are shown as "[...]".
func (f Frame) ShortFunction() string {
	function := withoutTypeArguments(f.Function)
	name, _, _ := strings.Cut(function, "[")
	start := strings.LastIndexByte(name, '/') + 1
	// A major version alone would say nothing.
	if last, _, _ := strings.Cut(name[start:], "."); start > 0 && len(last) > 1 && strings.TrimRight(last, "0123456789") == "v" {
		start = strings.LastIndexByte(name[:start-1], '/') + 1
	}
	return function[start:]
}

func withoutTypeArguments(function string) string {
	if !strings.Contains(function, "[") {
		return function
	}
	var short strings.Builder
	depth := 0
	for _, c := range function {
		switch {
		case c == '[' && depth == 0:
			short.WriteString("[...]")
			depth++
		case c == '[':
			depth++
		case c == ']' && depth > 0:
			depth--
		case depth == 0:
			short.WriteRune(c)
		}
	}
	return short.String()
}

// A Stack is a call and the calls that led to it. Equal stacks of one Trace
// are one pointer. The nil Stack is empty, and its methods work.
type Stack struct {
	Frame
	Caller *Stack
	site   *Stack
}

// Site returns the part of s that starts at its innermost frame of the user's.
// Failing that it starts at the innermost frame that is not plumbing, or else
// it is s.
func (s *Stack) Site() *Stack {
	if s == nil {
		return nil
	}
	return s.site
}

// Frames yields the frames from the innermost outwards.
func (s *Stack) Frames() iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		for at := s; at != nil && yield(at.Frame); at = at.Caller {
		}
	}
}

// A StackSet makes stacks, one pointer for each distinct one. The zero value
// is ready to use.
type StackSet struct {
	// Frames are numbered, since their strings are slow to hash and most are in many stacks.
	numbers map[Frame]int
	stacks  map[stackKey]*Stack
}

type stackKey struct {
	caller *Stack
	frame  int
}

// Push returns the stack of frame called from caller.
func (set *StackSet) Push(caller *Stack, frame Frame) *Stack {
	return set.push(caller, frame, set.number(frame))
}

func (set *StackSet) number(frame Frame) int {
	n, known := set.numbers[frame]
	if !known {
		if set.numbers == nil {
			set.numbers, set.stacks = map[Frame]int{}, map[stackKey]*Stack{}
		}
		n = len(set.numbers)
		set.numbers[frame] = n
	}
	return n
}

func (set *StackSet) push(caller *Stack, frame Frame, number int) *Stack {
	key := stackKey{caller, number}
	if s := set.stacks[key]; s != nil {
		return s
	}
	s := &Stack{Frame: frame, Caller: caller}
	s.site = s
	if caller != nil && caller.site.Origin < frame.Origin {
		s.site = caller.site
	}
	set.stacks[key] = s
	return s
}

// originOf classifies a recorded frame. root is the GOROOT that the program
// was built with, or empty after -trimpath.
func originOf(function, file, root string) Origin {
	if strings.HasSuffix(file, "_test.go") {
		return OriginUser
	}
	std := traceback.InStd(file, root)
	switch {
	case path.Base(file) == "_testmain.go", wire.Plumbing(function, file) && (std || strings.HasPrefix(function, wire.Module)):
		return OriginPlumbing
	case std:
		return OriginStd
	}
	return OriginUser
}

// cutWrapper returns the function around a go or defer statement, given the
// name of the wrapper that the compiler made for that statement.
func cutWrapper(function string) (string, bool) {
	name := strings.TrimRight(function, "0123456789")
	for _, suffix := range []string{".gowrap", ".deferwrap"} {
		if outer, ok := strings.CutSuffix(name, suffix); ok {
			return outer, true
		}
	}
	return function, false
}
