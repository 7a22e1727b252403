package predicate

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

const header = `package a; import ("container/list"; "context"; "sync"; "sync/atomic"; "time")` +
	`; type Q struct { mu, other sync.Mutex; c *sync.Cond; ch chan int; all []int; list list.List; taken map[int]bool; busy atomic.Int32` +
	`; n, max, waiters, free, head, tail, kept, readers, turn, steps int; closed, done, dirty, held, writing, paused bool; in, out counter }` +
	`; type counter struct{ n int }; var (mu sync.Mutex; c *sync.Cond; ctx context.Context; ready, stop bool; tick chan time.Time; flush, work func())` + "\n"

func newReader() *Reader { return NewReader(new(source.Files)) }

// A snippet is source whose lines of interest end in comments, such as "// W".
type snippet struct {
	file   string
	lines  []string
	stacks trace.StackSet
}

func newSnippet(t *testing.T, text string) *snippet {
	s := &snippet{file: filepath.Join(t.TempDir(), "a.go"), lines: strings.Split(header+text, "\n")}
	if err := os.WriteFile(s.file, []byte(strings.Join(s.lines, "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	return s
}

// stack returns the stack of the lines with a mark, which are in the order of
// the source, callees first.
func (s *snippet) stack(mark string) (stack *trace.Stack) {
	var frames []trace.Frame
	function := ""
	for i, line := range s.lines {
		if rest, ok := strings.CutPrefix(line, "func "); ok {
			function, _, _ = strings.Cut(strings.TrimPrefix(rest, "(q *Q) "), "(")
		}
		if _, comment, _ := strings.Cut(line, "// "); slices.Contains(strings.Fields(comment), mark) {
			frames = append(frames, trace.Frame{Function: "a." + function, File: s.file, Line: i + 1})
		}
	}
	for _, f := range slices.Backward(frames) {
		stack = s.stacks.Push(stack, f)
	}
	return stack
}

// traits lists what is true of w, but for its being known.
func traits(w *Wait) string {
	var found []string
	for field, value := range reflect.ValueOf(*w).Fields() {
		if field.IsExported() && field.Name != "Known" && value.Kind() == reflect.Bool && value.Bool() {
			found = append(found, field.Name)
		}
	}
	if w.ActsUntested() && w.usesUntested {
		found = append(found, "Untested")
	}
	if w.Consumes() {
		found = append(found, "Consumes")
	}
	return strings.Join(found, " ")
}

func TestWait(t *testing.T) {
	const lock = "func (q *Q) f(key int) {\nq.mu.Lock() // L\ndefer q.mu.Unlock()\n"
	const wait = "\nq.c.Wait() // W\n"
	for name, c := range map[string]struct {
		source, want string
		op           trace.Op
	}{
		"for":               {source: lock + "for q.n == 0 {" + wait + "}\nq.n-- }", want: "Tested Retests KeepsLock Consumes"},
		"if":                {source: lock + "if q.n == 0 {" + wait + "}\nq.n-- }", want: "Tested Untested Consumes"},
		"early return":      {source: lock + "if q.n > 0 { q.n--; return }" + wait + "q.n-- }", want: "Tested Untested Consumes"},
		"if, tested again":  {source: lock + "if q.n == 0 {" + wait + "}\nif q.n == 0 { return }\nq.n-- }", want: "Tested Consumes"},
		"if, and a flag":    {source: lock + "if q.n == 0 && !q.closed {" + wait + "}\nif q.closed { return }\nq.n-- }", want: "Tested Untested Consumes"},
		"if, in a job loop": {source: lock + "for range 9 { if q.n == 0 {" + wait + "}\nq.n-- } }", want: "Tested InOuterLoop Untested Consumes"},
		"taking everything": {source: lock + "if len(q.all) == 0 {" + wait + "}\nq.all = nil }", want: "Tested Consumes"},
		"a latch":           {source: lock + "if !q.done {" + wait + "} }", want: "Tested OnlyWaits"},
		"bare":              {source: lock + wait + "}", want: "OnlyWaits"},
		"counted":           {source: lock + "q.waiters++" + wait + "q.waiters-- }", want: "Registers OnlyWaits"},
		"for with break":    {source: lock + "for { if q.n > 0 { break }" + wait + "}\nq.n-- }", want: "Tested Retests KeepsLock Consumes"},
		"goto":              {source: lock + "again:\nif q.n == 0 {" + wait + "goto again }\nq.n-- }", want: "Tested Retests KeepsLock Consumes"},
		"a method":          {source: "func (q *Q) full() bool { return q.n >= q.max }\n" + lock + "if q.full() {" + wait + "}\nq.n++ }", want: "Tested Untested Consumes"},
		"a list":            {source: lock + "if q.list.Len() == 0 {" + wait + "}\nq.list.Remove(q.list.Front()) }", want: "Tested Untested Consumes"},
		"a key":             {source: lock + "for q.taken[key] {" + wait + "}\nq.taken[key] = true }", want: "Tested Retests KeepsLock PerWaiter Keyed Consumes"},
		"a context":         {source: lock + "for q.n == 0 { if ctx.Err() != nil { return }" + wait + "}\nq.n-- }", want: "Tested Retests KeepsLock Unguarded Consumes"},
		"giving up":         {source: lock + "for q.n == 0 {" + wait + "if err := ctx.Err(); err != nil { return } }\nq.n-- }", want: "Tested Retests KeepsLock MayGiveUp Consumes"},
		"a loop that may unlock": {
			source: lock + "for q.n == 0 { if q.dirty { q.mu.Unlock(); flush(); q.mu.Lock() }" + wait + "} }", want: "Tested Retests OnlyWaits",
		},
		"a test before the Lock": {
			source: "func (q *Q) f() {\nfor q.busy.Load() > 0 {\nq.mu.Lock() // L" + wait + "q.mu.Unlock() } }", want: "TestedEarlier Retests Unguarded OnlyWaits",
		},
		"a loop before the Lock": {
			source: "func (q *Q) f() {\nfor range q.all { work() }\nq.mu.Lock() // L" + wait + "q.mu.Unlock() }", want: "OnlyWaits",
		},
		"a result from before the Lock": {
			source: "func (q *Q) f() {\nempty := q.n == 0\nq.mu.Lock() // L\nif empty {" + wait + "}\nq.mu.Unlock() }", want: "TestedEarlier OnlyWaits",
		},
		"a loop that unlocks": {
			source: "func (q *Q) f() {\nfor {\nq.mu.Lock() // L\nif q.n > 0 { q.n--; q.mu.Unlock(); return }" + wait + "q.mu.Unlock() } }", want: "Tested Retests Consumes",
		},
		"a helper whose caller loops": {
			source: "func (q *Q) nap() bool {\nif q.n == 0 {" + wait + "return true }\nreturn false }\n" + lock + "for {\nif q.nap() { continue } // W\nq.n--; return } }",
			want:   "Tested Retests KeepsLock Consumes",
		},
		"a helper whose caller acts": {
			source: "func (q *Q) nap() {\nif q.n == 0 {" + wait + "} }\n" + lock + "q.nap() // W\nq.n-- }", want: "Tested Untested Consumes",
		},
		"a closure's captured flag": {
			source: "func f() {\nready := false\ngo func() { ready = true }()\nmu.Lock() // L\nfor !ready {" + "\nc.Wait() // W\n" + "}\nmu.Unlock() }", want: "Tested Retests KeepsLock OnlyWaits",
		},
		"a predicate passed as a function": {
			source: "func (q *Q) await(ok func() bool) {\nfor !ok() {" + wait + "} }\n" + lock + "q.await(func() bool { return q.n > 0 }) // W\nq.n-- }",
			want:   "Tested Retests KeepsLock Consumes",
		},
		"a predicate passed as a method": {
			source: "func (q *Q) await(ok func() bool) {\nif !ok() {" + wait + "} }\nfunc (q *Q) any() bool { return q.n > 0 }\n" + lock + "q.await(q.any) // W\nq.n-- }",
			want:   "Tested Untested Consumes",
		},
		"a lock behind wrappers": {
			source: "func (q *Q) enter() {\nq.mu.Lock() // L\n}\nfunc (q *Q) leave() { q.mu.Unlock() }\nfunc (q *Q) f() {\nq.enter() // L\nfor !q.done {" + wait + "}\nq.leave()\nq.done = false }",
			want:   "Tested Retests KeepsLock OnlyWaits",
		},
		"another lock inside": {source: lock + "if q.n == 0 {" + wait + "}\nq.other.Lock(); q.other.Unlock()\nq.n-- }", want: "Tested Untested Consumes"},
		"a switch":            {source: lock + "for { switch {\ncase q.closed: return\ncase q.n > 0: q.n--; return\ndefault:" + wait + "} } }", want: "Tested Retests KeepsLock Consumes"},
		"a ticket":            {source: lock + "mine := q.tail; q.tail++\nfor q.head != mine {" + wait + "} }", want: "Tested Retests KeepsLock PerWaiter OnlyWaits"},
		"a helper that takes": {
			source: "func (q *Q) pop() (int, bool) {\nif len(q.all) == 0 { return 0, false }\nv := q.all[0]; q.all = q.all[1:]\nreturn v, true }\n" +
				lock + "for { if _, ok := q.pop(); ok { return }" + wait + "} }",
			want: "Tested Retests KeepsLock Consumes",
		},
		"a channel": {
			source: "func (q *Q) f() {\nq.mu.Lock() // L\nif q.held { q.mu.Unlock()\n<-q.ch // W\nq.mu.Lock() }\nq.held = true\nq.mu.Unlock() }",
			want:   "Tested Untested Consumes", op: trace.OpRecv,
		},
		"polling for a drain": {
			source: "func (q *Q) size() int {\nq.mu.Lock() // L\ndefer q.mu.Unlock()\nreturn q.n }\nfunc (q *Q) f() {\nfor q.size() > 0 { // L\ntime.Sleep(1) // W\n}\nq.n++ }",
			want:   "Tested Retests OnlyWaits", op: trace.OpSleep,
		},
		"a pause between sections": {
			source: "func (q *Q) f() {\nfor q.busy.Load() == 0 {\nq.mu.Lock() // L\nq.n--\nq.mu.Unlock()\ntime.Sleep(1) // W\n} }",
			want:   "Retests Registers OnlyWaits", op: trace.OpSleep,
		},
		"polling": {
			source: "func (q *Q) try(n int) bool {\nq.mu.Lock() // L\ndefer q.mu.Unlock()\nif q.free < n { return false }\nq.free -= n\nreturn true }\n" +
				"func (q *Q) f(n int) {\nfor !q.try(n) { // L\ntime.Sleep(1) // W\n} }",
			want: "Tested Retests PerWaiter Consumes", op: trace.OpSleep,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSnippet(t, c.source)
			if c.op == 0 {
				c.op = trace.OpWait
			}
			w := newReader().Wait(c.op, s.stack("W"), s.stack("L"))
			if got := traits(w); !w.Known || got != c.want {
				t.Errorf("got %q (known: %v), want %q", got, w.Known, c.want)
			}
		})
	}
}

func TestRivals(t *testing.T) {
	for name, c := range map[string]struct {
		waiter, rival    string
		spoils, competes bool
	}{
		"a taker":             {"if q.n == 0 { WAIT }\nq.n--", "q.n--", true, true},
		"a giver":             {"if q.n == 0 { WAIT }\nq.n--", "q.n++", false, false},
		"a giver, unreadable": {"if len(q.all) == 0 { WAIT }\nq.all = q.all[1:]", "q.all = insert(q.all)", false, false},
		"the other end":       {"if q.head == q.tail { WAIT }\nq.head++", "q.tail++", false, false},
		"the same end":        {"if q.head == q.tail { WAIT }\nq.head++", "q.head++", true, true},
		"a reservation":       {"if q.n-q.kept == 0 { WAIT; q.kept-- }\nq.n--", "q.n--", false, true},
		"a writer":            {"if q.writing { WAIT }\nq.readers++", "if q.readers == 0 { q.writing = true }", true, true},
		"a bound":             {"if q.n == q.max { WAIT }\nq.n++", "q.n--", false, false},
		"up to a bound":       {"if q.n == q.max { WAIT }\nq.n++", "q.n++", true, true},
		"a like field":        {"if q.in.n == 0 { WAIT }\nq.in.n--", "q.out.n--", false, false},
		"another object":      {"if q.n == 0 { WAIT }\nq.n--", "peer.n--", false, false},
		"one of two reasons":  {"if (q.n == 0 || q.paused) && !q.closed { WAIT }\nq.n--", "q.n--", true, true},
		"a turn":              {"for q.turn != id { WAIT }\nq.turn++", "q.turn++", false, false},
		"a pause":             {"for q.paused { WAIT }\nq.steps++", "q.paused = true", false, false},
		"draining":            {"for q.n > 0 { WAIT }", "q.n++", false, false},
		"work under the lock": {"for q.n > 0 { WAIT }\nwork()", "q.n++", false, true},
	} {
		s := newSnippet(t, "func (q *Q) f(id int) {\nq.mu.Lock() // L\n"+strings.Replace(c.waiter, "WAIT", "\nq.c.Wait() // W\n", 1)+"\nq.mu.Unlock() }\n"+
			"func (q *Q) g(peer *Q) {\nq.mu.Lock() // R\n"+c.rival+"\nq.mu.Unlock() }")
		r := newReader()
		w, own, rival := r.Wait(trace.OpWait, s.stack("W"), s.stack("L")), r.Section(s.stack("L")), r.Section(s.stack("R"))
		if spoils, competes := w.InvalidatedBy(rival, false), w.CompetesWith(rival, own, false); !w.Known || spoils != c.spoils || competes != c.competes {
			t.Errorf("%s: known %v, spoils %v, competes %v", name, w.Known, spoils, competes)
		}
	}
}

func TestRetries(t *testing.T) {
	for source, want := range map[string]bool{
		"for !mu.TryLock() { // T\n}":                                          true,
		"for {\nif mu.TryLock() { break } // T\n}":                             true,
		"for {\nif !mu.TryLock() { continue } // T\nwork(); return }":          true,
		"for {\nok := mu.TryLock() // T\nif ok { return } }":                   true,
		"for range tick {\nif mu.TryLock() { mu.Unlock() } // T\n}":            false,
		"for range tick {\nif !mu.TryLock() { continue } // T\nmu.Unlock() }":  false,
		"if !mu.TryLock() { return } // T":                                     false,
		"for {\nif stop { return }\nif mu.TryLock() { mu.Unlock() } // T\n}\n": false,
	} {
		s := newSnippet(t, "func f() {\n"+source+"\n}")
		if got, known := newReader().Retries(s.stack("T")); got != want || !known {
			t.Errorf("%q: got %v (known: %v)", source, got, known)
		}
	}
}

func TestUsage(t *testing.T) {
	stop := func(r *Reader, s *trace.Stack) bool { how, _ := r.Stop(s); return how == "Q.Close" }
	const closer = "func (q *Q) Close() { close(q.ch) }\n"
	for name, c := range map[string]struct {
		ask     func(*Reader, *trace.Stack) bool
		yes, no []string
	}{
		"SkipsUnlock": {(*Reader).SkipsUnlock,
			[]string{"func f() {\nmu.Lock() // X\nif stop { return }\nmu.Unlock() }", "func (q *Q) f() {\nq.mu.Lock() // X\nif stop { q.other.Unlock(); return }\ndefer q.mu.Unlock() }"},
			[]string{"func f() bool {\nmu.Lock() // X\nif stop { mu.Unlock(); return false }\nreturn true }", "func f() func() {\nmu.Lock() // X\nif stop { return mu.Unlock }\nmu.Unlock(); return nil }"},
		},
		"DefersUnlock": {(*Reader).DefersUnlock,
			[]string{"func f() {\nmu.Lock() // X\ndefer func() { mu.Unlock() }() }"},
			[]string{"func (q *Q) f() {\nmu.Lock() // X\ndefer q.mu.Unlock()\nmu.Unlock() }"},
		},
		"Unshared": {(*Reader).Unshared,
			[]string{"func (q *Q) f() {\nq.mu.Lock() // X\n}\nfunc g() *Q { return new(Q) }\nfunc h() {\nq := g()\nq.f() // X\n}"},
			[]string{"func (q *Q) f() {\nq.mu.Lock() // X\n}", "func f() {\nq := &Q{}\ngo work()\nq.mu.Lock() // X\n}"},
		},
		"CountsOwnGoroutine": {(*Reader).CountsOwnGoroutine,
			[]string{"func f(wg *sync.WaitGroup) {\nwg.Add(1) // X\nwork()\nwg.Done() }"},
			[]string{"func f(wg *sync.WaitGroup) {\nwg.Add(1) // X\ngo wg.Done() }", "func f(wg *sync.WaitGroup) {\nif stop { return }\nwg.Add(1) // X\ndefer wg.Done() }"},
		},
		"TimesOut": {(*Reader).TimesOut,
			[]string{"func (q *Q) f() { for {\nselect { // X\ncase <-q.ch:\ncase <-tick: return } } }"},
			[]string{"func (q *Q) f() { for {\nselect { // X\ncase <-q.ch: return\ncase <-tick: break } } }"},
		},
		"Stop": {stop,
			[]string{closer + "func f(in chan int) {\nfor range in {} // X\n}\nfunc (q *Q) g() { go f(q.ch) }", closer + "func (q *Q) f() { for {\nselect { // X\ncase <-q.ch: return\ncase <-tick: } } }"},
			[]string{closer + "func (q *Q) f() {\n<-q.ch // X\n}\nfunc (q *Q) g() {\nq.f() // X\n}", "func (q *Q) f() {\nfor range q.ch {} // X\n}"},
		},
	} {
		for _, source := range slices.Concat(c.yes, c.no) {
			if got := c.ask(newReader(), newSnippet(t, source).stack("X")); got != slices.Contains(c.yes, source) {
				t.Errorf("%s is %v for:\n%s", name, got, source)
			}
		}
	}
}

func TestSourceThatDoesNotFit(t *testing.T) {
	const source = "func f() {\nmu.Lock() // L\nfor !ready {\nc.Wait() // W\n}\n}"
	for name, c := range map[string]struct {
		edit  func(string) string
		known bool
	}{
		"saved on Windows": {func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") }, true},
		"lines moved":      {func(s string) string { return "\n" + s }, false},
		"renamed":          {func(s string) string { return strings.Replace(s, "func f", "func g", 1) }, false},
		"another call":     {func(s string) string { return strings.Replace(s, "Wait", "Close", 1) }, false},
		"cut short":        {func(s string) string { return s[:len(s)-3] }, false},
		"empty":            {func(string) string { return "" }, false},
	} {
		s := newSnippet(t, source)
		if err := os.WriteFile(s.file, []byte(c.edit(header+source)), 0o666); err != nil {
			t.Fatal(err)
		}
		if w := newReader().Wait(trace.OpWait, s.stack("W"), s.stack("L")); w.Known != c.known || w.Tested != c.known {
			t.Errorf("%s: got %+v", name, w)
		}
	}
}
