package explain

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/traceback"
)

var scenarios = []struct {
	name     string
	start    func()
	kind     finding.Kind
	severity finding.Severity
	says     string
}{
	{"inversion", inversion, finding.Deadlock, finding.Error, `on (account.mu and books.RWMutex|books.RWMutex and account.mu)\n`},
	{"crowd", crowd, finding.Deadlock, finding.Error, `(?s)2 goroutines wait for one another.*\n5000 more goroutines are stuck behind it`},
	{"instances", instances, finding.Deadlock, finding.Error, `2 goroutines wait for one another on instances of account.mu`},
	{"callback", callback, finding.Deadlock, finding.Error, `account.mu is locked again by the goroutine that holds it`},
	{"recursiveRead", recursiveRead, finding.Deadlock, finding.Error, `read-locked twice`},
	{"upgrade", upgrade, finding.Deadlock, finding.Error, `holds it for reading`},
	{"sendUnderLock", sendUnderLock, finding.Deadlock, finding.Error, `queue.mu is held across a send on queue.items, and those`},
	{"onceAgain", onceAgain, finding.Deadlock, finding.Error, `queue.once is called from inside its own function`},
	{"waitUnderLock", waitUnderLock, finding.Deadlock, finding.Error, `queue.mu is held across a wait on queue.workers, and those`},
	{"nestedMonitor", nestedMonitor, finding.Deadlock, finding.Error, `account.mu is held across a wait on queue.ready, and those`},
	{"earlyReturn", earlyReturn, finding.Leak, finding.Warning, `shop.till was left held by explain.\(\*shop\).sell`},
	{"lostSlot", lostSlot, finding.Leak, finding.Warning, `slots was left held by explain.useSlot`},
	{"heldAcrossRead", heldAcrossRead, finding.WaitHolding, "", `account.mu is held across a wait in net.\(\*pipe\).Read`},
	{"abandonedSend", abandonedSend, finding.Leak, finding.Warning, `sends on answer, and no goroutine in the dump can end that wait`},
	{"handOver", handOver, finding.WaitHolding, finding.Warning, `held across a sleep`},
	{"handOverHand", handOverHand, finding.WaitHolding, finding.Warning, `held across a sleep`},
	{"releasedByValue", releasedByValue, finding.WaitHolding, finding.Warning, `held across a sleep`},
	{"idle", idle, "", finding.Note, ""},
}

var forms = []string{"debug=0", "debug=1", "debug=2", "crash"}

// TestMain lets the test binary be the program that hangs.
func TestMain(m *testing.M) {
	for _, s := range scenarios {
		if s.name == os.Getenv("SCENARIO") {
			s.start()
			writeDumps(os.Getenv("FOLDER"))
			return
		}
	}
	os.Exit(m.Run())
}

func writeDumps(dir string) {
	moves := func(g traceback.Goroutine) bool { return strings.HasPrefix(g.State, "runn") }
	for slices.ContainsFunc(traceback.Parse(traceback.Dump(true))[1:], moves) {
		runtime.Gosched()
	}
	for debug, form := range forms[:3] {
		var b bytes.Buffer
		_ = pprof.Lookup("goroutine").WriteTo(&b, debug)
		_ = os.WriteFile(filepath.Join(dir, form), b.Bytes(), 0o666)
	}
	panic("on purpose")
}

// dumpsOf runs a scenario, and returns its dump in each form.
func dumpsOf(t testing.TB, name string) map[string][]byte {
	dir := t.TempDir()
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), "SCENARIO="+name, "FOLDER="+dir, "GOTRACEBACK=system")
	crash, _ := cmd.CombinedOutput()
	texts := map[string][]byte{"crash": crash}
	for _, form := range forms[:3] {
		text, err := os.ReadFile(filepath.Join(dir, form))
		if err != nil {
			t.Fatalf("%v\n%s", err, crash)
		}
		texts[form] = text
	}
	return texts
}

func explainText(t testing.TB, texts ...string) *Result {
	t.Helper()
	var all []*dump.Dump
	for _, text := range texts {
		dumps, err := dump.Read(strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, dumps...)
	}
	results := Dumps(all)
	if len(results) != 1 {
		t.Fatalf("%d results, want 1", len(results))
	}
	return results[0]
}

func markedLines(t *testing.T, name string) (lines []int) {
	text, err := os.ReadFile("scenarios_test.go")
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		if code, marks, _ := strings.Cut(line, " // "); code != "" && slices.Contains(strings.Split(marks, ", "), name) {
			lines = append(lines, i+1)
		}
	}
	return lines
}

func TestScenarios(t *testing.T) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			texts := dumpsOf(t, s.name)
			for _, form := range forms {
				r := explainText(t, string(texts[form]))
				if len(r.Findings) == 0 {
					t.Errorf("%s: no finding", form)
					continue
				}
				f := r.Findings[0]
				text := f.Message + "\n" + f.Detail
				if s.kind != "" && f.Kind != s.kind || s.severity != "" && f.Severity != s.severity || !regexp.MustCompile(s.says).MatchString(text) {
					t.Errorf("%s: got %s %s: %s\nwant %s %s: %s", form, f.Severity, f.Kind, text, s.severity, s.kind, s.says)
				}
				for _, line := range markedLines(t, s.name) {
					if !slices.ContainsFunc(f.Sites, func(site finding.Site) bool { return site.Line == line }) {
						t.Errorf("%s: no site on line %d", form, line)
					}
				}
				for _, other := range r.Findings[1:] {
					if other.Severity != finding.Note {
						t.Errorf("%s: a second finding: %s", form, other.Message)
					}
				}
				checkWellFormed(t, r)
			}
		})
	}
}

func checkWellFormed(t testing.TB, r *Result) {
	t.Helper()
	for _, f := range r.Findings {
		if f.Evidence != finding.Inferred || f.Message == "" || len(f.Sites) == 0 {
			t.Errorf("malformed finding: %+v", f)
		}
		for _, e := range f.Edges {
			if max(e.From, e.To) >= len(f.Sites) {
				t.Errorf("edge %v leaves the sites of %q", e, f.Message)
			}
		}
	}
	total := 0
	for _, g := range r.Groups {
		total += g.Count
	}
	if total != r.Dump.Size() {
		t.Errorf("the groups have %d goroutines, and the dump %d", total, r.Dump.Size())
	}
}

// blocked writes goroutines of a program whose source is nowhere.
func blocked(first, n int, status string, calls ...string) string {
	var b strings.Builder
	for id := first; id < first+n; id++ {
		fmt.Fprintf(&b, "goroutine %d [%s]:\n", id, status)
		for i, call := range calls {
			file := "/build/app/app.go"
			if strings.HasPrefix(call, "sync.") {
				file = "/go/src/sync/mutex.go"
			}
			fmt.Fprintf(&b, "%s\n\t%s:%d +0x1\n", call, file, 10+i)
		}
		if id != 1 {
			b.WriteString("created by main.main in goroutine 1\n\t/build/app/app.go:5 +0x1\n")
		}
		b.WriteString("\n")
	}
	return b.String()
}

func locked(first, n int, status string, address int, calls ...string) string {
	inner := []string{"sync.runtime_SemacquireMutex(0x0?, 0x0?)", fmt.Sprintf("sync.(*Mutex).lockSlow(%#x)", address), "sync.(*Mutex).Lock(...)"}
	return blocked(first, n, status, append(inner, calls...)...)
}

var mainAsleep = blocked(1, 1, "IO wait", "main.main()")

func TestWithoutSourceQueuesAreRankedByTimeAndThenByLength(t *testing.T) {
	r := explainText(t, mainAsleep+
		locked(10, 2, "sync.Mutex.Lock", 0xc000100000, "main.short()")+
		locked(20, 9, "sync.Mutex.Lock", 0xc000200000, "main.long()")+
		locked(40, 1, "semacquire, 30 minutes", 0xc000300000, "main.old()"))
	var got []string
	for _, f := range r.Findings {
		got = append(got, f.Message)
	}
	want := []string{
		"a goroutine waits for the lock at 0xc000300000", "9 goroutines wait for the lock at 0xc000200000", "2 goroutines wait for the lock at 0xc000100000",
	}
	if !slices.Equal(got, want) || r.Groups[0].Waited != 30*time.Minute || r.Groups[1].Count != 9 {
		t.Errorf("findings %q, groups %+v", got, r.Groups)
	}
	if len(r.Notices) != 1 || !strings.Contains(r.Notices[0], "says who holds each lock") {
		t.Errorf("notices %q", r.Notices)
	}
}

func TestWithoutSourceTheHolderIsAGuess(t *testing.T) {
	r := explainText(t, mainAsleep+
		locked(10, 3, "sync.Mutex.Lock, 5 minutes", 0xc000100010, "main.(*store).get(0x0?)")+
		blocked(20, 1, "chan send, 5 minutes", "main.(*store).flush(0xc000100000)")+
		blocked(21, 1, "chan send, 5 minutes", "main.(*store).flush(0xc000900000)"))
	f := r.Findings[0]
	if f.Severity != finding.Warning || !strings.Contains(f.Message, "may be held across a send") || f.Sites[0].Goroutine != 20 {
		t.Errorf("%+v", f)
	}
}

func TestTwoDumps(t *testing.T) {
	worker := blocked(5, 1, "chan receive", "main.work()")
	r := explainText(t,
		mainAsleep+worker+blocked(10, 3, "chan send", "main.report()")+blocked(30, 4, "select", "main.serve()"),
		mainAsleep+worker+blocked(10, 8, "chan send", "main.report()")+blocked(40, 6, "select", "main.serve()"))
	changes := map[string]string{}
	for _, g := range r.Groups {
		changes[g.Stack[0].Function] = g.Change
	}
	if changes["main.work"] != "did not move" || changes["main.report"] != "grew from 3, 3 did not move" || changes["main.serve"] != "grew from 4" {
		t.Errorf("changes %q", changes)
	}
	// Only goroutines that pile up are suspect: those of serve come and go.
	if f := r.Findings[0]; f.Severity != finding.Warning || f.Sites[0].Function != "main.report" || r.Findings[1].Severity != finding.Note {
		t.Errorf("%+v", r.Findings)
	}
}

func TestDumpsOfTwoProcessesAreNotCompared(t *testing.T) {
	one := mainAsleep + blocked(5, 1, "chan receive", "main.work()")
	for _, text := range []string{
		"SIGQUIT: quit\n" + one + "SIGQUIT: quit\n" + one,
		one + strings.ReplaceAll(one, "by main.main", "by main.other"),
	} {
		dumps, err := dump.Read(strings.NewReader(text))
		if results := Dumps(dumps); err != nil || len(results) != 2 {
			t.Errorf("%d results, %v, for\n%s", len(results), err, text)
		}
	}
}

func TestSourceThatDoesNotFitIsNotUsed(t *testing.T) {
	text := regexp.MustCompile(`scenarios_test.go:\d+`).ReplaceAllStringFunc(string(dumpsOf(t, "inversion")["debug=2"]), func(place string) string {
		var line int
		_, _ = fmt.Sscanf(place, "scenarios_test.go:%d", &line)
		return fmt.Sprintf("scenarios_test.go:%d", line+1)
	})
	r := explainText(t, text)
	if r.Findings[0].Severity == finding.Error || !strings.Contains(strings.Join(r.Notices, "\n"), "source does not fit") {
		t.Errorf("%+v\n%q", r.Findings[0], r.Notices)
	}
}

func TestSourceIsFoundByImportPath(t *testing.T) {
	text := regexp.MustCompile(`\t.*/scenarios_test.go:`).ReplaceAllString(string(dumpsOf(t, "inversion")["debug=2"]), "\t/app/scenarios_test.go:")
	if f := explainText(t, text).Findings[0]; f.Severity != finding.Error || !filepath.IsAbs(f.Sites[0].File) || strings.HasPrefix(f.Sites[0].File, "/app/") {
		t.Errorf("%+v", f)
	}
}

func TestADumpMayBeCutAtAnyLine(t *testing.T) {
	lines := strings.SplitAfter(string(dumpsOf(t, "nestedMonitor")["debug=2"]), "\n")
	for end := 1; end < len(lines); end++ {
		checkWellFormed(t, explainText(t, strings.Join(lines[:end], "")))
	}
}

func FuzzExplain(f *testing.F) {
	for _, name := range []string{"inversion", "recursiveRead", "nestedMonitor", "onceAgain"} {
		texts := dumpsOf(f, name)
		f.Add(texts["debug=1"])
		f.Add(texts["debug=2"])
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		dumps, _ := dump.Read(bytes.NewReader(text))
		for _, r := range Dumps(dumps) {
			checkWellFormed(t, r)
			if err := r.WriteGroups(new(bytes.Buffer), "dump", 10); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// BenchmarkDump reads and explains a deadlock with n goroutines behind it, each
// on a lock of its own and with another held, which is the hardest case for the graph.
func BenchmarkDump(b *testing.B) {
	blocks := strings.Split(string(dumpsOf(b, "instances")["debug=2"]), "\n\n")
	block := blocks[slices.IndexFunc(blocks, func(s string) bool { return strings.Contains(s, ".transfer(") })]
	_, body, _ := strings.Cut(strings.TrimSpace(block), "\n")
	pieces := regexp.MustCompile(`0x[0-9a-f]{9,}`).Split(body, -1)
	for _, n := range []int{10_000, 100_000} {
		var text strings.Builder
		text.WriteString(strings.Join(blocks, "\n\n"))
		for i := range n {
			fmt.Fprintf(&text, "\ngoroutine %d [sync.Mutex.Lock]:\n%s\n", 100+i, strings.Join(pieces, fmt.Sprintf("%#x", 0xc000000000+i*64)))
		}
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			b.SetBytes(int64(text.Len()))
			for b.Loop() {
				explainText(b, text.String())
			}
		})
	}
}
