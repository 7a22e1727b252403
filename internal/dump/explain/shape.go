package explain

import (
	"cmp"
	"encoding/binary"
	"path"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/internal/traceback"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A shape is what goroutines with the same state and the same stack share.
type shape struct {
	state   string
	frames  []trace.Frame // without the compiler's wrappers
	printed []int         // the index of each frame in the dump
	elided  int
	created trace.Frame
	members []*goroutine
	wait

	stack *program.Stack
	// cases are what it waits on, if the source says.
	cases []program.Case
	// awaited says where the address of the lock that it waits for is.
	awaited []program.Address
	holds   []hold
	// These keep the answers of isPilingUp and accountsForAll.
	pilingUp, accounted *bool
}

// A hold is a lock that the goroutines of a shape hold. Its Object is nil if only
// the dump tells of it.
type hold struct {
	program.Hold
	addresses []program.Address
	// besideWait says that the lock is distance bytes from the one that is waited for.
	besideWait bool
	distance   uint64
	sort       holdSort
}

type holdSort uint8

const (
	acquired  holdSort = iota
	inOnce             // the goroutine runs the function of a Once
	pending            // it is the writer that holds back new readers
	acquiring          // it has been woken, or is spinning, and is about to take the lock
	guessed            // with no source: it is in a method of the struct around the lock
)

type shapeSet struct {
	goroot string
	// parkPC is, in a profile's text, the address at which goroutines are parked, or 0.
	parkPC uint64
	byKey  map[string]*shape
	// local has the name by which each of the user's files can be found here.
	local map[string]string
	key   []byte
	all   []*shape
}

func newShapeSet(d *dump.Dump) *shapeSet {
	set := &shapeSet{goroot: d.GOROOT(), byKey: map[string]*shape{}, local: map[string]string{}}
	for _, g := range d.Goroutines {
		if g.PC != 0 && len(g.Frames) > 0 && slices.Contains([]string{"semacquire", "IO wait", "sleep"}, parkedState(g.Frames[0].Function)) {
			set.parkPC = g.PC
			break
		}
	}
	return set
}

func (set *shapeSet) of(g *traceback.Goroutine) *shape {
	state := g.State
	if set.parkPC != 0 && g.PC != set.parkPC && (len(g.Frames) == 0 || parkedState(g.Frames[0].Function) == "") {
		state = "running"
	}
	set.key = append(set.key[:0], state...)
	for _, frames := range [][]traceback.Frame{g.Frames, {g.Created}} {
		for _, f := range frames {
			set.key = binary.AppendUvarint(append(append(append(set.key, 0), f.Function...), 0), uint64(f.Line))
		}
	}
	s := set.byKey[string(set.key)]
	if s != nil {
		return s
	}
	s = &shape{state: state, created: set.frame(g.Created)}
	for i, f := range g.Frames {
		if i == g.Elided {
			s.elided = len(s.frames)
		}
		if !isWrapper(f) {
			s.frames, s.printed = append(s.frames, set.frame(f)), append(s.printed, i)
		}
	}
	s.wait = readWait(state, s.frames)
	set.byKey[string(set.key)], set.all = s, append(set.all, s)
	return s
}

func (set *shapeSet) frame(f traceback.Frame) trace.Frame {
	if f.Function == "panic" {
		f.Function = "runtime.gopanic"
	}
	frame := trace.Frame{Function: f.Function, File: f.File, Line: f.Line}
	// The standard library is also known by name, for paths that were edited or cut.
	byName := wire.Plumbing(f.Function, "") || set.goroot == "" && strings.Contains(f.File, "/src/")
	std := traceback.InStd(f.File, set.goroot) || byName && traceback.InStd(f.Package(), "")
	switch {
	case strings.HasSuffix(f.File, "_test.go"):
	case strings.HasSuffix(f.File, "_testmain.go"), idioms.IsSync(f.Package()), f.Function == "":
		frame.Origin = trace.OriginPlumbing
	case wire.Plumbing(f.Function, f.File) && (std || strings.HasPrefix(f.Function, wire.Module)):
		frame.Origin = trace.OriginPlumbing
	case std:
		frame.Origin = trace.OriginStd
	}
	if frame.Origin == trace.OriginUser {
		frame.File = set.localName(f)
	}
	return frame
}

// localName returns the frame's file or, if that path leads nowhere here, the one that
// its package implies. A container builds in /app, and Bazel in a sandbox. Like any
// other file, it is used only if it fits the frames.
func (set *shapeSet) localName(f traceback.Frame) string {
	name, known := set.local[f.File]
	if known {
		return name
	}
	name = f.File
	implied := path.Base(f.File) // of a command, whose import path no frame gives
	if pkg := f.Package(); pkg != "main" {
		implied = strings.TrimSuffix(pkg, "_test") + "/" + implied
	}
	if loader := load.For(set.goroot); loader.Locate(name) == "" && loader.Locate(implied) != "" {
		name = implied
	}
	set.local[f.File] = name
	return name
}

// isWrapper recognises the frames that the compiler adds, which only some forms of dump show.
func isWrapper(f traceback.Frame) bool {
	name := strings.TrimRight(f.Function, "0123456789")
	return f.File == "<autogenerated>" || slices.ContainsFunc([]string{".gowrap", ".deferwrap", "·dwrap·", "-fm"}, func(suffix string) bool {
		return strings.HasSuffix(name, suffix)
	})
}

// arg returns an argument of frame number i of a goroutine with this shape.
func (s *shape) arg(g *traceback.Goroutine, i, arg int) (uint64, bool) {
	value, ok := g.Frames[s.printed[i]].Arg(arg)
	return value, ok && value != 0
}

func (s *shape) addressBy(g *traceback.Goroutine, ways []program.Address) uint64 {
	for _, way := range ways {
		if base, ok := s.arg(g, way.Frame, way.Arg); ok {
			return base + way.Offset
		}
	}
	return 0
}

// byUser reports whether the user's code asked for the wait itself.
func (s *shape) byUser() bool {
	return s.operator < len(s.frames) && s.frames[s.operator].Origin == trace.OriginUser
}

// site returns the innermost frame of the user's, or else the operator.
func (s *shape) site() trace.Frame { return siteOf(s.frames) }

func siteOf(frames []trace.Frame) trace.Frame {
	if len(frames) == 0 {
		return trace.Frame{Origin: trace.OriginPlumbing}
	}
	return frames[siteIndex(frames)]
}

// siteIndex passes over the Lock method of a type that wraps a lock: all of a
// program's waits would be there.
func siteIndex(frames []trace.Frame) int {
	best := slices.MinFunc(frames, func(a, b trace.Frame) int { return cmp.Compare(a.Origin, b.Origin) })
	at := slices.Index(frames, best)
	for at+1 < len(frames) && frames[at+1].Origin == best.Origin && isLockMethod(frames[at]) {
		at++
	}
	return at
}

func isLockMethod(f trace.Frame) bool {
	return strings.HasSuffix(f.Function, ").Lock") || strings.HasSuffix(f.Function, ").RLock")
}

// class returns the class of the one thing that the shape waits on, or nil.
func (s *shape) class() *program.Class {
	if len(s.cases) != 1 {
		return nil
	}
	return s.cases[0].Class
}

// wanted returns the lock, or the place in a semaphore, that the shape waits for, or nil.
func (s *shape) wanted() *program.Object {
	for _, c := range s.cases {
		if c.Verb == program.Lock || c.Verb == program.Send && c.Class.Semaphore {
			return c.Object
		}
	}
	return nil
}

// wantsLock reports whether the shape waits for something that is held.
func (s *shape) wantsLock() bool {
	return s.kind.blocked() && (s.kind <= borrowing || s.wanted() != nil)
}

// wantsPlace reports whether the shape waits for a semaphore or a pool.
func (s *shape) wantsPlace() bool { return s.wanted() != nil && s.wanted().Class.Semaphore }

func (a *analysis) readSource() {
	a.files = source.WithStacks(&trace.Info{GOROOT: a.dump.GOROOT()}, a.stacks)
	a.program = program.New(a.files, a.wordSize())
	// If nothing waits for another goroutine, the source has nothing to add.
	if slices.ContainsFunc(a.shapes, func(s *shape) bool { return s.kind.blocked() }) {
		for _, s := range a.shapes {
			s.stack = a.program.Stack(s.frames, s.created, s.elided)
		}
		for _, s := range a.shapes {
			s.readCases()
		}
	}
	if slices.ContainsFunc(a.shapes, (*shape).wantsLock) {
		for _, s := range a.shapes {
			s.readHolds()
		}
	}
	a.quiet = a.dump.Whole()
	for _, g := range a.goroutines {
		g.address = cmp.Or(g.address, g.addressBy(g.Goroutine, g.awaited))
		a.moving = a.moving || g.kind == running || g.kind == onChannel
		a.quiet = a.quiet && !a.canAct(g)
	}
}

// stacks yields the stacks against which the source is checked. A channel
// operation gets its hidden frame back, so that its line is checked too.
func (a *analysis) stacks(yield func(*trace.Stack) bool) {
	var set trace.StackSet
	for _, s := range a.shapes {
		var stack *trace.Stack
		for i, f := range slices.Backward(s.frames) {
			if stack = set.Push(stack, f); i > 0 && i == s.elided {
				if !yield(stack) {
					return
				}
				stack = nil
			}
		}
		if hidden := kinds[s.kind].runtimeCall; hidden != "" && s.operator == 0 {
			stack = set.Push(stack, trace.Frame{Function: hidden, Origin: trace.OriginPlumbing})
		}
		if stack != nil && !yield(stack) {
			return
		}
	}
}

func (s *shape) readCases() {
	switch {
	case s.kind == borrowing:
		s.cases = []program.Case{{Verb: program.Lock, Object: s.stack.Pool()}}
	case s.isAcquiring():
		_, s.cases = s.stack.Blocked(s.operator, program.Lock)
	case s.kind == onChannel:
		var verb program.Verb
		verb, s.cases = s.stack.Blocked(s.operator, 0)
		for _, k := range []kind{sending, receiving, selecting} {
			if kinds[k].verb == verb {
				s.kind = k
			}
		}
		if verb == 0 && s.byUser() && s.stack.HasSource() {
			s.kind = running
		} else if verb == program.Select && len(s.cases) == 0 {
			s.kind = never
		}
	case s.kind.blocked() && s.kind != never:
		_, s.cases = s.stack.Blocked(s.operator, kinds[s.kind].verb)
	}
}

func (s *shape) isAcquiring() bool {
	return s.kind == running && (s.op == idioms.Lock || s.op == idioms.RLock) && s.operator < len(s.frames)
}

func (s *shape) readHolds() {
	wanted := s.wanted()
	if wanted != nil && s.op != idioms.OnceDo {
		s.awaited = s.stack.Addresses(wanted)
	}
	for _, h := range s.stack.Holds() {
		held := hold{Hold: h, addresses: s.stack.Addresses(h.Object)}
		if wanted != nil && s.op != idioms.OnceDo && !h.Class.Semaphore && !wanted.Class.Semaphore {
			held.distance, held.besideWait = s.stack.Distance(wanted, h.Object)
		}
		s.holds = append(s.holds, held)
	}
	s.readOnces()
	own := hold{Hold: program.Hold{Object: wanted, Frames: s.frames}, besideWait: true}
	if s.kind == draining {
		own.sort, own.Certain = pending, true
		s.holds = append(s.holds, own)
	} else if s.isAcquiring() {
		own.sort, own.Shared = acquiring, s.op == idioms.RLock
		s.holds = append(s.holds, own)
	}
}

// readOnces adds a hold for each Once whose function is on the stack.
func (s *shape) readOnces() {
	for i, f := range s.frames {
		if f.Function != "sync.(*Once).doSlow" || i < s.operator && s.op == idioms.OnceDo && s.frames[max(i-1, 0)].Function == "sync.(*Mutex).Lock" {
			continue
		}
		h := hold{Hold: program.Hold{Certain: true, Frames: s.frames[i:]}, sort: inOnce, addresses: []program.Address{{Frame: i, Offset: onceMutexOffset}}}
		if caller := slices.IndexFunc(s.frames[i:], func(f trace.Frame) bool { return f.Origin != trace.OriginPlumbing }); caller >= 0 {
			h.Object = s.stack.Operand(i + caller)
		}
		s.holds = append(s.holds, h)
	}
}

// canAct reports whether g will go on without the help of another goroutine.
func (a *analysis) canAct(g *goroutine) bool {
	switch {
	case a.isLeaked(g), a.dump.Trigger == dump.AllAsleep, g.kind == internal:
		return false
	case g.kind == writing:
		return !a.dump.Trigger.Fatal()
	case g.kind == sleeping:
		return true
	case !g.kind.blocked(), g.kind == onChannel:
		return true
	case g.kind == selecting && g.cases == nil, g.kind == receiving && g.cases == nil:
		return true // it may have a timer
	}
	return slices.ContainsFunc(g.cases, func(c program.Case) bool { return c.Class.Timer })
}

// isLeaked reports whether the collector has proved that nothing can wake g.
func (a *analysis) isLeaked(g *goroutine) bool {
	return a.dump.Trigger == dump.LeakProfile || strings.Contains(g.state, "(leaked)")
}

// isOld reports whether the dump shows that g's wait is no passing one.
func (a *analysis) isOld(g *goroutine) bool { return g.Waited > 0 || g.unmoved || a.isLeaked(g) }

// isTest reports whether the shape is that of a test which is running its own code.
func (s *shape) isTest() bool {
	return s.kind != internal && calls(s.frames, "testing.tRunner") && s.site().Origin == trace.OriginUser
}
