package predicate

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/trace"
)

// A snippet is source whose lines of interest end in comments, such as "// W".
type snippet struct {
	file   string
	lines  []string
	stacks trace.StackSet
}

func write(t *testing.T, text string) *snippet {
	s := &snippet{file: filepath.Join(t.TempDir(), "a.go"), lines: strings.Split("package a\n"+text, "\n")}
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
	if w.Trusts() && w.acted() {
		found = append(found, "Trusts")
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
		"for":               {source: lock + "for q.n == 0 {" + wait + "}\nq.n-- }", want: "Checked Loops Tight Consumes"},
		"if":                {source: lock + "if q.n == 0 {" + wait + "}\nq.n-- }", want: "Checked Trusts Consumes"},
		"early return":      {source: lock + "if q.n > 0 { q.n--; return }" + wait + "q.n-- }", want: "Checked Trusts Consumes"},
		"if, tested again":  {source: lock + "if q.n == 0 {" + wait + "}\nif q.n == 0 { return }\nq.n-- }", want: "Checked Consumes"},
		"if, and a flag":    {source: lock + "if q.n == 0 && !q.closed {" + wait + "}\nif q.closed { return }\nq.n-- }", want: "Checked Trusts Consumes"},
		"if, in a job loop": {source: lock + "for range 9 { if q.n == 0 {" + wait + "}\nq.n-- } }", want: "Checked Repeated Trusts Consumes"},
		"taking everything": {source: lock + "if len(q.all) == 0 {" + wait + "}\nq.all = nil }", want: "Checked Consumes"},
		"a latch":           {source: lock + "if !q.done {" + wait + "} }", want: "Checked Passive"},
		"bare":              {source: lock + wait + "}", want: "Passive"},
		"counted":           {source: lock + "q.waiters++" + wait + "q.waiters-- }", want: "Passive Announces"},
		"for with break":    {source: lock + "for { if q.n > 0 { break }" + wait + "}\nq.n-- }", want: "Checked Loops Tight Consumes"},
		"goto":              {source: lock + "again:\nif q.n == 0 {" + wait + "goto again }\nq.n-- }", want: "Checked Loops Consumes"},
		"a method":          {source: "func (q *Q) full() bool { return q.n >= q.max }\n" + lock + "if q.full() {" + wait + "}\nq.n++ }", want: "Checked Trusts Consumes"},
		"a list":            {source: lock + "if q.list.Len() == 0 {" + wait + "}\nq.list.Remove(q.list.Front()) }", want: "Checked Trusts Consumes"},
		"a key":             {source: lock + "for q.taken[key] {" + wait + "}\nq.taken[key] = true }", want: "Checked Loops Tight Own Keyed Consumes"},
		"a context":         {source: lock + "for q.n == 0 { if ctx.Err() != nil { return }" + wait + "}\nq.n-- }", want: "Checked Loops Tight Outside Consumes"},
		"giving up":         {source: lock + "for q.n == 0 {" + wait + "if err := ctx.Err(); err != nil { return } }\nq.n-- }", want: "Checked Loops Tight Escapes Consumes"},
		"a loop that may unlock": {
			source: lock + "for q.n == 0 { if q.dirty { q.mu.Unlock(); flush(); q.mu.Lock() }" + wait + "} }", want: "Checked Loops Passive",
		},
		"a test before the Lock": {
			source: "func (q *Q) f() {\nfor q.n.Load() > 0 {\nq.mu.Lock() // L" + wait + "q.mu.Unlock() } }", want: "Stale Loops Outside Passive",
		},
		"a result from before the Lock": {
			source: "func (q *Q) f() {\nempty := q.n == 0\nq.mu.Lock() // L\nif empty {" + wait + "}\nq.mu.Unlock() }", want: "Stale Passive",
		},
		"a loop that unlocks": {
			source: "func (q *Q) f() {\nfor {\nq.mu.Lock() // L\nif q.n > 0 { q.n--; q.mu.Unlock(); return }" + wait + "q.mu.Unlock() } }", want: "Checked Loops Consumes",
		},
		"a helper whose caller loops": {
			source: "func (q *Q) nap() bool {\nif q.n == 0 {" + wait + "return true }\nreturn false }\n" + lock + "for {\nif q.nap() { continue } // W\nq.n--; return } }",
			want:   "Checked Repeated Serves Consumes",
		},
		"a helper whose caller acts": {
			source: "func (q *Q) nap() {\nif q.n == 0 {" + wait + "} }\n" + lock + "q.nap() // W\nq.n-- }", want: "Checked Trusts Consumes",
		},
		"a closure's captured flag": {
			source: "func f() {\nready := false\ngo func() { ready = true }()\nmu.Lock() // L\nfor !ready {" + wait + "}\nmu.Unlock() }", want: "Checked Loops Tight Passive",
		},
		"a channel": {
			source: "func (q *Q) f() {\nq.mu.Lock() // L\nif q.held { q.mu.Unlock()\n<-q.ch // W\nq.mu.Lock() }\nq.held = true\nq.mu.Unlock() }",
			want:   "Checked Trusts Consumes", op: trace.OpRecv,
		},
		"polling for a drain": {
			source: "func (q *Q) size() int {\nq.mu.Lock() // L\ndefer q.mu.Unlock()\nreturn q.n }\nfunc (q *Q) f() {\nfor q.size() > 0 { // L\ntime.Sleep(1) // W\n}\nq.n++ }",
			want:   "Checked Loops Passive", op: trace.OpSleep,
		},
		"polling": {
			source: "func (q *Q) try(n int) bool {\nq.mu.Lock() // L\ndefer q.mu.Unlock()\nif q.free < n { return false }\nq.free -= n\nreturn true }\n" +
				"func (q *Q) f(n int) {\nfor !q.try(n) { // L\ntime.Sleep(1) // W\n} }",
			want: "Checked Loops Own Consumes", op: trace.OpSleep,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := write(t, c.source)
			if c.op == 0 {
				c.op = trace.OpWait
			}
			w := new(Reader).Wait(c.op, s.stack("W"), s.stack("L"))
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
		"a turn":              {"for q.turn != id { WAIT }\nq.turn++", "q.turn++", false, false},
		"a pause":             {"for q.paused { WAIT }\nq.steps++", "q.paused = true", false, false},
		"draining":            {"for q.n > 0 { WAIT }", "q.n++", false, false},
		"work under the lock": {"for q.n > 0 { WAIT }\nwork()", "q.n++", false, true},
	} {
		s := write(t, "func (q *Q) f(id int) {\nq.mu.Lock() // L\n"+strings.Replace(c.waiter, "WAIT", "\nq.c.Wait() // W\n", 1)+"\nq.mu.Unlock() }\n"+
			"func (q *Q) g() {\nq.mu.Lock() // R\n"+c.rival+"\nq.mu.Unlock() }")
		r := new(Reader)
		w, own, rival := r.Wait(trace.OpWait, s.stack("W"), s.stack("L")), r.Section(s.stack("L")), r.Section(s.stack("R"))
		if spoils, competes := w.SpoiltBy(rival, false), w.CompetesWith(rival, own, false); !w.Known || spoils != c.spoils || competes != c.competes {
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
		s := write(t, "func f() {\n"+source+"\n}")
		if got, known := new(Reader).Retries(s.stack("T"), false); got != want || !known {
			t.Errorf("%q: got %v (known: %v)", source, got, known)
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
		s := write(t, source)
		if err := os.WriteFile(s.file, []byte(c.edit("package a\n"+source)), 0o666); err != nil {
			t.Fatal(err)
		}
		if w := new(Reader).Wait(trace.OpWait, s.stack("W"), s.stack("L")); w.Known != c.known || w.Checked != c.known {
			t.Errorf("%s: got %+v", name, w)
		}
	}
}
