package trace

import (
	"reflect"
	"runtime"
	"slices"
	"strings"
)

// OfCallers returns the stack of this process that runtime.Callers gave, as a
// recording would have it.
func (set *StackSet) OfCallers(pcs []uintptr) *Stack {
	// Where the standard library was at build time; nowhere after -trimpath.
	pc := reflect.ValueOf(runtime.GC).Pointer()
	file, _ := runtime.FuncForPC(pc).FileLine(pc)
	root := file[:max(strings.LastIndex(file, "/src/runtime/"), 0)]

	var frames []Frame
	for callers, more := runtime.CallersFrames(pcs), len(pcs) > 0; more; {
		var f runtime.Frame
		if f, more = callers.Next(); f.Function != "runtime.goexit" {
			frames = append(frames, Frame{f.Function, f.File, f.Line, originOf(f.Function, f.File, root)})
		}
	}
	var stack *Stack
	for _, f := range slices.Backward(frames) {
		stack = set.Push(stack, f)
	}
	return stack
}
