package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/detect"
)

func TestAddKeepsTheStrongestInAnyOrder(t *testing.T) {
	confirmed, predicted, ordered := inversion(), inversion(), inversion()
	predicted.Evidence, predicted.Count = detect.Predicted, 3
	ordered.Evidence, ordered.Severity = detect.Ordered, detect.Warning
	for _, order := range [][]detect.Finding{{confirmed, predicted, ordered}, {ordered, confirmed, predicted}, {predicted, ordered, confirmed}} {
		r := Report{Findings: []detect.Finding{leak(26)}}
		for _, f := range order {
			r.Add(Report{Findings: []detect.Finding{f}, Notices: []string{"same"}, Traces: []string{"a"}})
		}
		if f := r.Findings[0]; len(r.Findings) != 2 || f.Evidence != detect.Confirmed || f.Count != 5 || len(r.Notices) != 1 || len(r.Traces) != 1 {
			t.Errorf("got %+v", r)
		}
	}
}

func TestADeadlockConfirmsItsPrediction(t *testing.T) {
	prediction, deadlock := inversion(), ring(2)
	prediction.Evidence, deadlock.Aliases = detect.Predicted, []string{prediction.ID}
	for _, order := range [][]detect.Finding{{deadlock, prediction, deadlock}, {prediction, deadlock, prediction}} {
		var r Report
		r.Add(Report{Findings: order})
		if f := r.Findings[0]; len(r.Findings) != 1 || f.Evidence != detect.Confirmed || !slices.Equal(idsOf(f), []string{prediction.ID, deadlock.ID}) {
			t.Errorf("got %+v", r.Findings)
		}
	}
}

func TestCorroborate(t *testing.T) {
	prediction, itsDeadlock, another := inversion(), inversion(), inversion()
	prediction.Evidence = detect.Predicted
	itsDeadlock.ID, itsDeadlock.Kind, itsDeadlock.Evidence = "its", detect.Deadlock, detect.Observed
	another.ID, another.Kind, another.Evidence = "another", detect.Deadlock, detect.Observed
	another.Sites[3].Line++
	for want, findings := range map[string][]detect.Finding{
		"[another] observed;[3f9a1c07 its] confirmed;": {itsDeadlock, another, prediction},
		"[another] observed;[3f9a1c07] predicted;":     {another, prediction},
	} {
		r, got := Report{Findings: findings}, ""
		r.Corroborate()
		for _, f := range r.Findings {
			got += fmt.Sprint(idsOf(f), " ", f.Evidence, ";")
		}
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func viaJSON[T any](t *testing.T, v T) (back T) {
	data, err := json.Marshal(v)
	if err == nil {
		err = json.Unmarshal(data, &back)
	}
	if err != nil {
		t.Fatal(err)
	}
	return back
}

func acceptedReport(t *testing.T) (Report, Policy) {
	baseline, err := ReadBaseline("testdata/baseline-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	policy := viaJSON(t, Policy{Baseline: baseline.IDs()})
	r := Report{Findings: []detect.Finding{inversion(), leak(26), leak(27), leak(28), leak(29)}}
	policy.Apply(&r)
	return r, policy
}

func TestApply(t *testing.T) {
	r, policy := acceptedReport(t)
	// As at the top, after a test binary's watcher has handed its report over.
	r = viaJSON(t, r)
	policy.Apply(&r)
	var got []string
	for _, f := range r.Findings {
		got = append(got, f.ID)
	}
	for _, s := range r.Suppressed {
		got = append(got, s.ID+" by "+s.By+": "+s.Reason)
	}
	want := []string{
		"1eac0007", "1eac0008", "1eac0009", "1eac0006 by comment: it lives as long as the process", "3f9a1c07 by baseline: ",
		"bank.go:27: this //syncscope:ignore has no effect: give a reason after the kind",
		`bank.go:28: this //syncscope:ignore has no effect: "leek" is no kind of finding; the kinds are ` +
			"barging, deadlock, leak, lock-order, lost-notification, misuse, starvation, wait-holding",
	}
	if diff := cmp.Diff(want, append(got, r.Notices...)); diff != "" {
		t.Error(diff)
	}
	if strict := (Policy{Strict: true}); policy.Fails(&r) || !strict.Fails(&r) {
		t.Error("warnings are to fail a strict run only")
	}
}

func TestKindsFailOrAreIgnored(t *testing.T) {
	var policy Policy
	if err := errors.Join(policy.FailOn.Set("Barging, misuse"), policy.Ignore.Set("lock-order"), policy.Check()); err != nil {
		t.Fatal(err)
	}
	policy = viaJSON(t, policy)
	r := Report{Findings: []detect.Finding{inversion(), note()}}
	policy.Apply(&r)
	if len(r.Suppressed) != 1 || r.Suppressed[0].By != ByFlag || !policy.Accepts(inversion()) || !policy.Fails(&r) {
		t.Errorf("want the error suppressed and the note failing; got %+v", r)
	}
	if policy.FailOn.Set("leek") == nil || policy.Ignore.Set("misuse") != nil || policy.Check() == nil {
		t.Error("an unknown kind, or one in both lists, was taken")
	}
}

func TestBaselineMatchesAliases(t *testing.T) {
	predicted, observed := inversion(), ring(2)
	predicted.Evidence, observed.Evidence, observed.Aliases = detect.Predicted, detect.Observed, []string{predicted.ID}
	r := Report{Findings: []detect.Finding{observed}}
	update := Policy{AcceptAll: true}
	update.Apply(&r)
	var baseline Baseline
	baseline.Add(&r)
	old, fresh := Policy{Baseline: []string{predicted.ID}}, Policy{Baseline: baseline.IDs()}
	if !old.Accepts(observed) || !fresh.Accepts(predicted) || update.Accepts(predicted) {
		t.Error("a baseline must accept a bug under any of its IDs, and an update must still re-run it")
	}
}

func TestBaselineUpdateOnlyAdds(t *testing.T) {
	baseline, err := ReadBaseline("testdata/baseline-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	r := Report{Findings: []detect.Finding{ring(2), leak(26), note()}}
	(&Policy{AcceptAll: true}).Apply(&r)
	if first, again := baseline.Add(&r), baseline.Add(&r); first != 1 || again != 0 {
		t.Errorf("added %d and then %d, want 1 and 0", first, again)
	}
	file := filepath.Join(t.TempDir(), "baseline.json")
	if err := baseline.WriteFile(file); err != nil {
		t.Fatal(err)
	}
	back, err := ReadBaseline(file)
	if err != nil || !slices.Equal(back.IDs(), []string{"0badf00d", "3f9a1c07"}) || back.Findings[1].Comment == "" {
		t.Errorf("got %+v, %v", back, err)
	}
}

func TestParseBaseline(t *testing.T) {
	const good = `{"syncscope_baseline":1,"findings":[{"id":"a"}]}`
	wide := strings.Join(strings.Split(good, ""), "\x00")
	for text, want := range map[string]string{
		"\ufeff" + good: "", "\xff\xfe" + wide + "\x00": "", "\x00" + wide: "",
		"":                                       "not a syncscope baseline",
		"{\n<<<<<<< HEAD\n}":                     "line 2",
		`{"version":1,"findings":[]}`:            "not a syncscope baseline",
		`{"syncscope_baseline":2,"findings":{}}`: "has version 2",
		`{"syncscope_baseline":1,"findings":[{}]}`: `has no "id"`,
	} {
		b, err := parseBaseline([]byte(text))
		if want == "" && (err != nil || !slices.Equal(b.IDs(), []string{"a"})) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %v, %v; want %q", text, b, err, want)
		}
	}
}

func written(t *testing.T, r Report, name string) string {
	file := filepath.Join(t.TempDir(), name)
	if err := r.WriteFile(file); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// inRepository makes the module's root the repository, whether or not it is checked out with git.
func inRepository(t *testing.T) {
	root, _ := filepath.Abs("../..")
	t.Setenv("GITHUB_WORKSPACE", root)
	if found := findRepository().root; found != resolved(root) {
		t.Skip("the module lies inside the repository", found)
	}
}

func TestFiles(t *testing.T) {
	inRepository(t)
	r := Report{Findings: []detect.Finding{inversion(), leak(26), note()}, Notices: []string{"a notice"}}
	new(Policy).Apply(&r)
	golden(t, "report.json", written(t, r, "r.json"))
	// The tools module holds this file to SARIF's schema.
	r.Findings = append(r.Findings, hostile())
	golden(t, "report.sarif", written(t, r, "r.SARIF"))
	if got, want := written(t, Report{}, "r.json"), "{\n  \"version\": 1,\n  \"findings\": [],\n  \"summary\": {\n"; !strings.HasPrefix(got, want) {
		t.Errorf("an empty report is %q", got)
	}
}

func TestAnnotations(t *testing.T) {
	inRepository(t)
	var out strings.Builder
	r := Report{Findings: []detect.Finding{inversion(), leak(27), note(), hostile()}}
	if err := r.WriteAnnotations(&out, new(Policy)); err != nil {
		t.Fatal(err)
	}
	golden(t, "annotations.txt", out.String())
}

func TestReplaceIsAllOrNothing(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "r.json")
	for _, failure := range []error{nil, io.ErrShortWrite} {
		err := Replace(file, func(w io.Writer) error {
			if failure != nil {
				_, _ = w.Write(make([]byte, 1<<16))
				return failure
			}
			_, err := io.WriteString(w, "first")
			return err
		})
		data, _ := os.ReadFile(file)
		entries, _ := os.ReadDir(dir)
		if !errors.Is(err, failure) || string(data) != "first" || len(entries) != 1 {
			t.Errorf("after %v: %v, %.20q, %v", failure, err, data, entries)
		}
	}
	for _, bad := range []string{dir, filepath.Join(dir, "missing", "r.json")} {
		if err := CheckWritable(bad); err == nil || strings.Contains(err.Error(), ".syncscope-") {
			t.Errorf("CheckWritable(%s) = %v", bad, err)
		}
	}
}

func TestImportsStayLight(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	allowed := []string{"github.com/syncscope/syncscope", "github.com/petermattis/goid"}
	for module := range strings.FieldsSeq(string(out)) {
		if !slices.Contains(allowed, module) {
			t.Errorf("users' test binaries would depend on %s", module)
		}
	}
}
