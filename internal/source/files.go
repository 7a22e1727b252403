// Package source ties a trace to the program's source, where that is at hand,
// and names the trace's objects as the source does.
//
// Source that has changed since the recording would give wrong names, lines and
// verdicts, so [Files] hands out a file only after these steps:
//
//  1. Find it on this machine ([load.Loader.Locate]).
//  2. If the trace has a fingerprint of it, compare that. If the program was just
//     built, see that the file is older.
//  3. Otherwise check every frame that the trace has in it: the line must be in
//     the function that the frame names, and hold the call that the frame made.
//
// A file that fails is treated as missing, and gets a notice.
package source

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/types"
	"iter"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// Files is the source of one recorded program. The zero value is that of a
// program about which nothing is known. It is not safe for concurrent use.
type Files struct {
	goroot              string
	fingerprints, names map[string]string
	built               time.Time
	stacks              iter.Seq[*trace.Stack]

	// These are keyed by a file's name in the trace. calls is filled at first need.
	opened  map[string]*load.File
	calls   map[string]map[call]bool
	current map[*load.File]bool
	// missing and changed are the user's files that were wanted in vain.
	missing, changed []string
}

// A call is a frame, with the function that it called if the stack shows one.
type call struct {
	trace.Frame
	callee string
}

// Of returns the source of the program that t recorded.
func Of(t *trace.Trace) *Files { return WithStacks(&t.Info, t.Stacks()) }

// WithStacks returns the source of the program that had the given stacks.
func WithStacks(info *trace.Info, stacks iter.Seq[*trace.Stack]) *Files {
	return &Files{goroot: info.GOROOT, fingerprints: info.Sources, names: info.Names, stacks: stacks}
}

// NewFiles is for a program whose stacks are not known in advance. Without a
// fingerprint, each frame is checked by itself when it is asked about.
func NewFiles(info *trace.Info) *Files { return WithStacks(info, nil) }

// BuiltAfter says that the program was built on this machine after the given
// time. A file that has not been saved since then needs no check.
func (fs *Files) BuiltAfter(t time.Time) *Files {
	fs.built = t
	return fs
}

// Locate returns the path on this machine of a Go file that a frame names, or "".
func (fs *Files) Locate(file string) string { return load.For(fs.goroot).Locate(file) }

// File returns the file of a frame. It returns nil if the file is missing, or
// is not the one that was recorded.
func (fs *Files) File(frame trace.Frame) *load.File {
	f, _ := fs.function(frame)
	return f
}

// Line returns the trimmed text of a line of a function, or "" where [Files.File] has no file.
func (fs *Files) Line(function, file string, line int) string {
	if f := fs.File(trace.Frame{Function: function, File: file, Line: line}); f != nil {
		return strings.TrimSpace(f.LineText(line))
	}
	return ""
}

// Func returns the function that a frame was running, or nil where [Files.File] has no file.
func (fs *Files) Func(frame trace.Frame) *load.Func {
	if f, syntax := fs.function(frame); f != nil {
		return f.Func(syntax)
	}
	return nil
}

// Syntax returns the Node of [Files.Func], without the cost of checking its types.
func (fs *Files) Syntax(frame trace.Frame) ast.Node {
	_, syntax := fs.function(frame)
	return syntax
}

func (fs *Files) function(frame trace.Frame) (*load.File, ast.Node) {
	if f := fs.open(frame); f != nil {
		if syntax := f.FuncSyntax(frame.Function, frame.Line); syntax != nil {
			return f, syntax
		}
	}
	return nil, nil
}

// Callee is [load.Func.Callee], but returns nil if the callee's file has changed.
// Nor does it lead from the user's code into the standard library or into a
// synchronizer: package idioms has what matters of those.
func (fs *Files) Callee(fn *load.Func, call *ast.CallExpr) *load.Func {
	if called, ok := fn.Called(call).(*types.Func); ok && called.Pkg() != nil {
		if idioms.IsSync(called.Pkg().Path()) || fn.File.IsStd(called) && !fn.File.Std {
			return nil
		}
	}
	if callee := fn.Callee(call); callee != nil && fs.isCurrent(callee.File) {
		return callee
	}
	return nil
}

// LikelyCallee is [Files.Callee], but also looks through an interface that has one implementation.
func (fs *Files) LikelyCallee(fn *load.Func, call *ast.CallExpr) *load.Func {
	if sole := fn.SoleImplementation(call); sole != nil && fs.isCurrent(sole.File) {
		return sole
	}
	return fs.Callee(fn, call)
}

// isCurrent reports whether a file that was reached through the source, and not
// through a frame, is as it was recorded, for all that the trace can tell.
func (fs *Files) isCurrent(f *load.File) bool {
	if f.Std {
		return true
	}
	current, known := fs.current[f]
	if known {
		return current
	}
	current = !f.Broken
	for name := range fs.callsByFile() {
		if path.Base(name) == filepath.Base(f.Path) && fs.Locate(name) == f.Path {
			current = current && fs.open(trace.Frame{File: name}) != nil
		}
	}
	remember(&fs.current, f, current)
	return current
}

func (fs *Files) open(frame trace.Frame) *load.File {
	name := frame.File
	f, tried := fs.opened[name]
	if tried {
		return f
	}
	f = load.For(fs.goroot).File(fs.Locate(name))
	switch {
	case f == nil && frame.Origin == trace.OriginUser && strings.HasSuffix(name, ".go"):
		fs.missing = append(fs.missing, name)
	case f != nil && !fs.wasRecorded(name, f):
		fs.changed, f = append(fs.changed, name), nil
	}
	remember(&fs.opened, name, f)
	return f
}

func (fs *Files) wasRecorded(name string, f *load.File) bool {
	if fingerprint, ok := fs.fingerprints[name]; ok {
		return fingerprint == f.Fingerprint()
	}
	if f.Saved.Before(fs.built) {
		return !f.Broken
	}
	for c := range fs.callsByFile()[name] {
		if !c.fits(f) {
			return false
		}
	}
	return !f.Broken
}

// callsByFile returns the distinct frames of the user's code. Those of the
// standard library are left out, since recording adds calls to its lines.
func (fs *Files) callsByFile() map[string]map[call]bool {
	if fs.calls != nil || fs.stacks == nil {
		return fs.calls
	}
	fs.calls = map[string]map[call]bool{}
	seen := map[*trace.Stack]bool{}
	for s := range fs.stacks {
		for callee := ""; s != nil; s, callee = s.Caller, s.Function {
			if s.Origin == trace.OriginUser {
				if fs.calls[s.File] == nil {
					fs.calls[s.File] = map[call]bool{}
				}
				fs.calls[s.File][call{s.Frame, callee}] = true
			}
			if seen[s] {
				break
			}
			seen[s] = true
		}
	}
	return fs.calls
}

// fits reports whether f can be the file in which the call was made.
func (c call) fits(f *load.File) bool {
	syntax := f.FuncSyntax(c.Function, c.Line)
	if syntax == nil {
		return f.HasLineDirectives()
	}
	callee := c.callee
	switch path, parts := idioms.Split(callee); {
	case callee == "", strings.Contains(path, "runtime") && idioms.ChannelOp(callee) == idioms.Unknown:
		return true // a goroutine can be stopped on any line, and the compiler calls the runtime on many
	case c.isGenerated(f, syntax):
		return true
	case callee == c.Function, load.LiteralDepth(parts) > 0:
		callee = "" // the wrapper of a deferred call, or a literal: any call can have led there
	}
	return len(CallsOf(f, syntax, c.Line, callee)) > 0 || f.HasLineDirectives()
}

// isGenerated reports whether the frame is one of the compiler's own for generic
// code. An instance's wrapper is on the line of its function's name, and a method
// value is a literal where the source has none.
func (c call) isGenerated(f *load.File, syntax ast.Node) bool {
	if !strings.Contains(c.callee, "[") {
		return false
	}
	_, parts := idioms.Split(c.Function)
	if load.LiteralDepth(parts) > 0 {
		return true
	}
	return f.Line(syntax.Pos()) == c.Line
}

// CallsOf returns the operations on a line of a function that can have called
// callee, which is named as in a stack. If callee is "", it returns them all.
func CallsOf(f *load.File, function ast.Node, line int, callee string) []ast.Node {
	all := f.Operations(function, line)
	if callee == "" {
		return all
	}
	_, parts := idioms.Split(callee)
	op := idioms.ChannelOp(callee)
	named := slices.DeleteFunc(slices.Clone(all), func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.CallExpr:
			name := load.CalledName(n)
			return name == nil || name.Name != cmp.Or(builtinNames[op], parts[len(parts)-1])
		case *ast.SendStmt:
			return op != idioms.Send
		case *ast.SelectStmt:
			return op == idioms.Unknown
		}
		return op != idioms.Receive
	})
	if len(named) > 0 {
		return named
	}
	// Only types tell a call of a function value, which can lead anywhere.
	fn := f.Func(function)
	return slices.DeleteFunc(all, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.CallExpr:
			called := fn.Called(n)
			_, isVariable := called.(*types.Var)
			return called != nil && !isVariable
		case *ast.RangeStmt:
			return false
		}
		return true
	})
}

var builtinNames = map[idioms.Op]string{idioms.Close: "close", idioms.Make: "make"}

// Notices tell the user which files were wanted, and could not be used.
func (fs *Files) Notices() (notices []string) {
	const consequence = "; names, quoted lines and the checks that read source are left out there"
	// One notice a file lets a report drop those that several traces repeat.
	add := func(fault string, names []string) {
		names = slices.Sorted(slices.Values(names))
		for _, name := range names[:min(len(names), maxListed)] {
			notices = append(notices, fault+name+consequence)
		}
		if len(names) > maxListed {
			notices = append(notices, fault+"more files besides")
		}
	}
	add("source has changed since the recording: ", fs.changed)
	add("source was not found: ", fs.missing)
	return notices
}

// maxListed keeps a trace from another machine from drawing a notice for every file.
const maxListed = 5

// Unusable lists the user's files that were wanted, and are missing or have changed.
func (fs *Files) Unusable() (missing, changed string) {
	return listFiles(fs.missing), listFiles(fs.changed)
}

func listFiles(names []string) string {
	names = slices.Sorted(slices.Values(names))
	if len(names) > maxListed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return strings.Join(names, ", ")
}

// Fingerprints returns the value for t.Info.Sources. It must be called on the
// machine that built the program, with a time before that build began: a file
// that was saved since may not be the one that the compiler read, and gets none.
func Fingerprints(t *trace.Trace, built time.Time) map[string]string {
	fs, all := Of(t), map[string]string{}
	for name := range fs.callsByFile() {
		if fingerprint, saved := load.For(fs.goroot).Fingerprint(fs.Locate(name)); fingerprint != "" && saved.Before(built) {
			all[name] = fingerprint
		}
	}
	return all
}

func remember[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
