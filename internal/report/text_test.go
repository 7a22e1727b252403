package report

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func golden(t *testing.T, name, got string) {
	t.Helper()
	file := filepath.Join("testdata", name)
	if *update {
		if err := os.WriteFile(file, []byte(got), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(strings.ReplaceAll(string(want), "\r\n", "\n"), got); diff != "" {
		t.Errorf("%s differs (-want +got; -update rewrites it):\n%s", file, diff)
	}
}

// bankFile is spelled as -trimpath would, so that golden files hold no machine's path.
const bankFile = "github.com/syncscope/syncscope/internal/report/testdata/bank/bank.go"

func frame(function string, line int) detect.Frame {
	return detect.Frame{Function: "bank." + function, File: bankFile, Line: line}
}

func std(function, file string, line int) detect.Frame {
	return detect.Frame{Function: function, File: "/goroot/src/" + file, Line: line, Std: true}
}

func site(g trace.GoID, role, object string, stack ...detect.Frame) detect.Site {
	s := detect.Site{Goroutine: g, Role: role, Object: object, Stack: stack}
	if role == "wants" || role == "receives from" {
		s.Status = finding.StatusBlocked
	}
	for _, f := range stack {
		if !f.Std {
			s.Function, s.File, s.Line = f.Function, f.File, f.Line
			break
		}
	}
	return s
}

func inversion() detect.Finding {
	test := detect.Frame{Function: "bank.TestTransfer", File: "/src/bank/bank_test.go", Line: 12}
	runner := std("testing.tRunner", "testing/testing.go", 2036)
	return detect.Finding{
		ID: "3f9a1c07", Kind: detect.LockOrder, Evidence: detect.Confirmed, Severity: detect.Error,
		Message: "Ledger.mu and Audit.mu are taken in both orders", Package: "example.com/bank", Test: "TestTransfer",
		Sites: []detect.Site{
			site(21, "holds", "Ledger.mu", frame("(*Ledger).Transfer", 4), test, runner),
			site(22, "holds", "Audit.mu", frame("(*Audit).Verify", 15)),
			site(21, "wants", "Audit.mu", frame("(*Audit).Append", 10), frame("(*Ledger).Transfer", 6), test, runner),
			site(22, "wants", "Ledger.mu", frame("(*Ledger).Balance", 21), frame("(*Audit).Verify", 17)),
		},
		Detail: strings.Repeat("Each goroutine holds the lock that the other wants. ", 3),
		Fix:    "take the two locks in one order everywhere, or release one before calling out",
		Trace:  "my traces/bank.synctrace", Replay: "syncscope test --seed 7 example.com/bank",
	}
}

func ring(n int) detect.Finding {
	f := detect.Finding{ID: "0badf00d", Kind: detect.Deadlock, Evidence: detect.Observed, Severity: detect.Error, Message: fmt.Sprint(n, " goroutines wait in a ring")}
	for g := range trace.GoID(n) {
		f.Sites = append(f.Sites, site(7+g, "holds", "forks[i]", frame("(*Ledger).Transfer", 4)))
	}
	for g := range trace.GoID(n) {
		f.Sites = append(f.Sites, site(7+g, "wants", "forks[i]", frame("(*Audit).Append", 10)))
	}
	return f
}

func leak(line int) detect.Finding {
	return detect.Finding{
		ID: fmt.Sprint("1eac000", line%10), Kind: detect.Leak, Evidence: detect.Observed, Severity: detect.Warning, Message: "a goroutine is still blocked",
		Sites: []detect.Site{site(9, "receives from", "c", frame("accepted", line))},
	}
}

func hostile() detect.Finding {
	const text = "a\x1b[2J\u202e\r\n::error::%0A,{0}[x](y)\xff"
	return detect.Finding{
		ID: text, Kind: detect.Misuse, Evidence: detect.Observed, Severity: detect.Error, Message: text, Test: text, Fix: text, Trace: "-" + text, Replay: text,
		Sites: []detect.Site{site(1, text, text, detect.Frame{Function: text, File: text, Line: 1}), site(0, "fires", strings.Repeat("帳簿", 30))},
	}
}

func note() detect.Finding {
	return detect.Finding{ID: "ba59e000", Kind: detect.Barging, Evidence: detect.Observed, Severity: detect.Note, Message: "a later arrival went first"}
}

func text(t *testing.T, style Style, findings ...detect.Finding) string {
	var out strings.Builder
	if err := (&Report{Findings: findings}).WriteText(&out, style); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestText(t *testing.T) {
	deep := leak(26)
	deep.Count, deep.Sites[0].Stack = 3, nil
	for line := range 5 {
		deep.Sites[0].Stack = append(deep.Sites[0].Stack, std("sql.(*DB).conn", "database/sql/sql.go", 1300+line))
	}
	for i := range 30 {
		deep.Sites[0].Stack = append(deep.Sites[0].Stack, frame("(*Audit).Verify", max(17, i)))
	}
	sequential, oneLine := inversion(), ring(1)
	for i := range sequential.Sites {
		sequential.Sites[i].Goroutine = 21
	}
	oneLine.Sites[1].Stack = oneLine.Sites[0].Stack
	for name, f := range map[string]detect.Finding{"sequential": sequential, "one-line": oneLine, "inversion": inversion(), "ring5": ring(5), "ring40": ring(40), "deep": deep, "hostile": hostile()} {
		golden(t, name+".txt", text(t, Style{}, f))
	}
}

func TestColourAddsOnlyColour(t *testing.T) {
	findings := []detect.Finding{inversion(), ring(40), hostile()}
	coloured, uncoloured := text(t, Style{Colour: true}, findings...), text(t, Style{}, findings...)
	if coloured == uncoloured || sanitize.Text(uncoloured) != uncoloured {
		t.Error("colour is missing, or plain text holds controls")
	}
	if diff := cmp.Diff(uncoloured, regexp.MustCompile("\x1b\\[[0-9;]*m").ReplaceAllString(coloured, "")); diff != "" {
		t.Error(diff)
	}
}

func TestNotesAreShownOnRequest(t *testing.T) {
	if got := text(t, Style{}, note()); got != "" {
		t.Errorf("a note is shown unasked:\n%s", got)
	}
	if got := text(t, Style{Notes: true}, note()); !strings.HasPrefix(got, "barging: a later arrival went first (note, observed)\n") {
		t.Errorf("got\n%s", got)
	}
}

func TestAHoldIsOnThePathOfTheNextWait(t *testing.T) {
	// One goroutine takes a write lock, and later a read lock twice.
	f := detect.Finding{Kind: detect.LockOrder, Sites: []detect.Site{
		{Status: finding.StatusHolding, Event: 5}, {Status: finding.StatusBlocked, Event: 1}, {Status: finding.StatusBlocked, Event: 6},
	}}
	if steps := stepsOf(f); steps[0].lane != steps[2].lane || steps[0].lane == steps[1].lane {
		t.Errorf("got %v", steps)
	}
}

func TestSummary(t *testing.T) {
	for want, r := range map[string]Report{
		"syncscope: no findings; 1 failure under an explored schedule\n":                                     {Failures: []Failure{{}}},
		"syncscope: nothing was checked: no test ran\n":                                                      {NothingChecked: "no test ran", Summary: Summary{Packages: 1}},
		"syncscope: checked 1 test, 1,200,300 events\nsyncscope: no findings\n":                              {Summary: Summary{Tests: 1, Events: 1200300}},
		"syncscope: no findings\n":                                                                           {},
		"syncscope: 2 errors, 1 warning, 1 note (shown by --notes)\n":                                        {Findings: []detect.Finding{inversion(), ring(2), leak(26), note()}},
		"syncscope: no new findings; 1 ignored by comment; 1 in the baseline\n":                              {Suppressed: []Suppressed{{By: ByComment}, {By: ByBaseline}}},
		"syncscope: notice: cut\\x1b\nsyncscope: not everything could be analysed; the rest showed no bug\n": {Notices: []string{"cut\x1b"}, Incomplete: true},
	} {
		var got strings.Builder
		if err := r.WriteSummary(&got, Style{}); err != nil || got.String() != want {
			t.Errorf("got %q, %v; want %q", got.String(), err, want)
		}
	}
}
