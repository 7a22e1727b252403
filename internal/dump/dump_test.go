package dump

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/pprof"
	"runtime/trace"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/syncscope/syncscope/internal/traceback"
)

const timeout = `panic: test timed out after 10m0s
	running tests:
		TestPost (10m0s)

goroutine 1 [chan receive, 9 minutes]:
testing.(*T).Run(0xc000003a40, {0x5898d0?, 0x0?}, 0x5940e8)
	/usr/local/go/src/testing/testing.go:2109 +0x4e5
main.main()
	_testmain.go:46 +0x9b

goroutine 7 [sync.Mutex.Lock, 9 minutes]:
sync.(*Mutex).Lock(...)
	/usr/local/go/src/sync/mutex.go:46
example.com/bank.(*Queue[...]).Post(0xc000030780)
	/home/a b/bank/bank.go:17 +0x4b
created by testing.(*T).Run in goroutine 1
	/usr/local/go/src/testing/testing.go:2101 +0x4c5
`

var timeoutDump = &Dump{
	Trigger: TestTimeout, Banner: "panic: test timed out after 10m0s", Tests: []string{"TestPost"},
	Goroutines: []traceback.Goroutine{
		{ID: 1, Count: 1, State: "chan receive", Waited: 9 * time.Minute, Frames: []traceback.Frame{
			{Function: "testing.(*T).Run", File: "/usr/local/go/src/testing/testing.go", Line: 2109, Args: "0xc000003a40, {0x5898d0?, 0x0?}, 0x5940e8"},
			{Function: "main.main", File: "_testmain.go", Line: 46},
		}},
		{ID: 7, Parent: 1, Count: 1, State: "sync.Mutex.Lock", Waited: 9 * time.Minute, Frames: []traceback.Frame{
			{Function: "sync.(*Mutex).Lock", File: "/usr/local/go/src/sync/mutex.go", Line: 46, Args: "..."},
			{Function: "example.com/bank.(*Queue[...]).Post", File: "/home/a b/bank/bank.go", Line: 17, Args: "0xc000030780"},
		}, Created: traceback.Frame{Function: "testing.(*T).Run", File: "/usr/local/go/src/testing/testing.go", Line: 2101}},
	},
}

func eachLine(wrap func(string) string) func(string) string {
	return func(text string) string {
		var b strings.Builder
		for line := range strings.Lines(text) {
			b.WriteString(wrap(strings.TrimSuffix(line, "\n")) + "\n")
		}
		return b.String()
	}
}

func prefixed(prefix string) func(string) string {
	return eachLine(func(line string) string { return prefix + line })
}

func replaced(old, new string) func(string) string {
	return func(text string) string { return strings.ReplaceAll(text, old, new) }
}

func quoted(text string) string {
	b, _ := json.Marshal(text)
	return string(b)
}

func gzipped(text string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write([]byte(text))
	_ = z.Close()
	return b.String()
}

func utf16(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
	return func(text string) string {
		wide, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
		return wide
	}
}

var dockerJSON = eachLine(func(line string) string {
	return `{"log":` + quoted(line+"\n") + `,"stream":"stderr","time":"2026-01-02T10:11:12Z"}`
})

var wrappings = map[string]func(string) string{
	"plain":            func(text string) string { return text },
	"CRLF":             replaced("\n", "\r\n"),
	"CR":               replaced("\n", "\r"),
	"double spacing":   replaced("\n", "\n\n"),
	"spaces for tabs":  replaced("\t", "    "),
	"no indentation":   replaced("\t", ""),
	"no-break spaces":  replaced("\t", "\u00a0\u00a0"),
	"byte-order mark":  func(text string) string { return "\ufeff" + text },
	"GitHub Actions":   prefixed("2026-01-02T10:11:12.1234567Z "),
	"gh run view":      prefixed("test (1.26)\tRun go test\t2026-01-02T10:11:12.1234567Z "),
	"Jenkins":          prefixed("[2026-01-02T10:11:12.123Z] "),
	"containerd":       prefixed("2026-01-02T10:11:12.1Z stderr F "),
	"quoted mail":      prefixed("> "),
	"prefix, no space": prefixed("[app]"),
	"journald":         eachLine(func(line string) string { return "Jan 02 10:11:12 host app[12]: " + strings.TrimLeft(line, "\t") }),
	"rsyslog":          eachLine(func(line string) string { return "Jan  2 10:11:12 host app: " + strings.ReplaceAll(line, "\t", "#011") }),
	"colours":          eachLine(func(line string) string { return "\x1b[0;31m" + line + "\x1b[0m\x1b[K" }),
	"other output":     eachLine(func(line string) string { return line + "\n10:11:12 served GET /a.b (cached) to 10.0.0.1:80" }),
	"Docker's JSON":    dockerJSON,
	"JSON in JSON":     func(text string) string { return dockerJSON(dockerJSON(text)) },
	"one JSON field":   func(text string) string { return `{"level":"error","stack":` + quoted(text) + "}\n" },
	"indented JSON":    eachLine(func(line string) string { return "  {\n    \"textPayload\": " + quoted(line) + "\n  }," }),
	"logfmt":           func(text string) string { return `level=info msg=` + strconv.Quote(text) + " pid=1\n" },
	"escaped":          func(text string) string { return "dump: " + strings.Trim(strconv.Quote(text), `"`) },
	"UTF-16":           utf16(unicode.LittleEndian, unicode.UseBOM),
	"bare UTF-16":      utf16(unicode.BigEndian, unicode.IgnoreBOM),
	"gzip":             gzipped,
	"gzipped UTF-16":   func(text string) string { return gzipped(utf16(unicode.LittleEndian, unicode.UseBOM)(text)) },
}

func read(t *testing.T, text string) []*Dump {
	t.Helper()
	dumps, err := Read(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return dumps
}

func TestWrappings(t *testing.T) {
	for name, wrap := range wrappings {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff([]*Dump{timeoutDump}, read(t, wrap(timeout))); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestProfiles(t *testing.T) {
	const goroutines = 7
	stop, started := make(chan int), make(chan int)
	defer close(stop)
	for range goroutines {
		go func() {
			started <- 1
			<-stop
		}()
		<-started
	}
	for debug := range 3 {
		var text bytes.Buffer
		if err := pprof.Lookup("goroutine").WriteTo(&text, debug); err != nil {
			t.Fatal(err)
		}
		for name, wrap := range wrappings {
			if debug == 0 && name != "plain" {
				continue
			}
			dumps, found := read(t, wrap(text.String())), 0
			for _, g := range dumps[0].Goroutines {
				if slices.ContainsFunc(g.Frames, func(f traceback.Frame) bool {
					return strings.HasSuffix(f.Function, "/dump.TestProfiles.func1") && strings.HasSuffix(f.File, "/dump_test.go")
				}) {
					found += g.Count
				}
			}
			if d := dumps[0]; len(dumps) != 1 || found != goroutines || d.Profile != (debug < 2) || !d.Whole() {
				t.Errorf("debug=%d, %s: found %d goroutines in %d dumps: %+v", debug, name, found, len(dumps), d)
			}
		}
	}
}

func TestWritersAreKeptApart(t *testing.T) {
	for name, format := range map[string]func(writer, line string) string{
		"go test -json": func(w, line string) string {
			return `{"Action":"output","Package":"` + w + `","Output":` + quoted(line) + "}\n"
		},
		"docker compose": func(w, line string) string { return w + "  | " + line },
	} {
		var text strings.Builder
		for line := range strings.Lines(timeout) {
			text.WriteString(format("web-1", line) + format("web-2", line))
		}
		dumps := read(t, text.String())
		if len(dumps) != 2 || dumps[1].Process != "web-2" {
			t.Fatalf("%s: %+v", name, dumps)
		}
		for _, d := range dumps {
			if diff := cmp.Diff(timeoutDump.Goroutines, d.Goroutines); diff != "" {
				t.Errorf("%s: %s", name, diff)
			}
		}
	}
}

func goroutine(id int, state, function string) string {
	return fmt.Sprintf("goroutine %d [%s]:\n%s()\n\t/a.go:1 +0x1\ncreated by main.main\n\t/a.go:2 +0x1\n\n", id, state, function)
}

func TestALogIsDividedIntoDumps(t *testing.T) {
	waiting := goroutine(1, "select", "main.f") + goroutine(5, "select", "main.f")
	for name, c := range map[string]struct {
		text string
		want [][]uint64
	}{
		"a number again":   {goroutine(8, "running", "main.dump") + waiting + goroutine(9, "running", "main.dump") + waiting, [][]uint64{{8, 1, 5}, {9, 1, 5}}},
		"a logged stack":   {goroutine(8, "running", "runtime/debug.Stack") + waiting, [][]uint64{{1, 5}}},
		"only that":        {goroutine(8, "running", "runtime/debug.Stack"), [][]uint64{{8}}},
		"a later stack":    {waiting + goroutine(8, "running", "runtime/debug.Stack"), [][]uint64{{1, 5}}},
		"two banners":      {"SIGQUIT: quit\n" + waiting + "panic: x\n" + goroutine(6, "running", "main.f") + waiting, [][]uint64{{1, 5}, {6, 1, 5}}},
		"a thread's stack": {"SIGQUIT: quit\nPC=0x1 m=0\n\ngoroutine 0 gp=0x1 m=0 mp=0x2 [idle]:\nruntime.futex()\n\t/a.s:1\n\n" + waiting, [][]uint64{{1, 5}}},
		"GOTRACEBACK=crash": {
			"SIGQUIT: quit\n" + waiting + "goroutine 7 [running]:\n\tgoroutine running on other thread; stack unavailable\n" +
				"\n-----\n\nSIGQUIT: quit\n" + goroutine(7, "running", "main.spin"), [][]uint64{{1, 5, 7}},
		},
	} {
		var got [][]uint64
		for _, d := range read(t, c.text) {
			var ids []uint64
			for _, g := range d.Goroutines {
				if ids = append(ids, g.ID); len(g.Frames) != 1 {
					t.Errorf("%s: goroutine %d has frames %v", name, g.ID, g.Frames)
				}
			}
			got = append(got, ids)
		}
		if !cmp.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestACutDumpIsReadAsFarAsItGoes(t *testing.T) {
	second := strings.Index(timeout, "sync.(*Mutex)")
	for end := second; end < strings.LastIndex(timeout, ":2101"); end++ {
		if d := read(t, timeout[:end])[0]; !d.CutShort || len(d.Goroutines) != 2 || d.Whole() {
			t.Fatalf("cut at %d: %+v", end, d)
		}
	}
	packed := gzipped(timeout)
	if d := read(t, packed[:len(packed)-30])[0]; !d.CutShort {
		t.Errorf("cut gzip: %+v", d)
	}
	if d := read(t, "goroutine profile: total 3\n2 @ 0x1 0x2\n#\t0x1\tmain.f+0x1\t/a.go:1\n")[0]; !d.CutShort {
		t.Errorf("cut profile: %+v", d)
	}
}

func TestOtherFilesAreNamed(t *testing.T) {
	profile := func(name string, debug int) string {
		var b bytes.Buffer
		_ = pprof.Lookup(name).WriteTo(&b, debug)
		return b.String()
	}
	var execution bytes.Buffer
	if err := trace.Start(&execution); err != nil {
		t.Skip(err)
	}
	trace.Stop()
	for _, c := range [][2]string{
		{execution.String(), "a Go execution trace"}, {gzipped(execution.String()), "go tool trace"},
		{profile("heap", 0), "a heap profile"}, {profile("heap", 1), "a heap profile"},
		{profile("mutex", 0), "mutex profile"}, {profile("mutex", 1) + "100 2 @ 0x1 0x2\n", "mutex profile"},
		{profile("threadcreate", 1), "something other than goroutines"},
		{"PK\x03\x04....", "a zip archive"}, {"\x7fELF\x02\x01\x01", "a program"},
		{"==================\nWARNING: DATA RACE\nRead at 0x1 by goroutine 7:\n  main.f()\n      /a.go:1 +0x1\n", "race detector"},
	} {
		_, err := Read(strings.NewReader(c[0]))
		if other, ok := errors.AsType[*OtherFileError](err); !ok || !strings.Contains(other.Error(), c[1]) {
			t.Errorf("got %v, want %q", err, c[1])
		}
	}
	for _, text := range []string{"", "hello\n", "\x01\x02\x03", "we saw goroutine 5 [sic] there\n"} {
		if _, err := Read(strings.NewReader(text)); !errors.Is(err, ErrNoDump) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, wrap := range wrappings {
		f.Add([]byte(wrap(timeout)))
	}
	f.Add([]byte("goroutineleak profile: total 2\n2 @ 0x1 0x2\n#\t0x1\tmain.f+0x1\t/a.go:1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		dumps, err := Read(bytes.NewReader(data))
		if (err == nil) != (len(dumps) > 0) {
			t.Fatalf("%d dumps and the error %v", len(dumps), err)
		}
		for _, d := range dumps {
			seen := map[uint64]bool{}
			for _, g := range d.Goroutines {
				if g.Count < 1 || !d.Profile && seen[g.ID] || d.Profile != (g.State == "") {
					t.Fatalf("%+v in %+v", g, d)
				}
				seen[g.ID] = true
			}
		}
	})
}
