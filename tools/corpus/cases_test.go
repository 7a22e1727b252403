//go:build unix

package corpus

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	casesDir             = "testdata/cases"
	expectedFailuresFile = "testdata/expected-failures.txt"

	// knownHangLimit is the time for an expected failure that hangs. It leaves
	// room for the cases' own 20 s time-out, so that a mended one is noticed.
	knownHangLimit = 35 * time.Second
)

var (
	goLine        = flag.String("go", "1.25", "the `version` in each case's go.mod; 1.22 has the old timer channels")
	transformName = flag.String("transform", "", "the `name` of a change to make to each case's source")
)

// transforms change a case's files in place. Each must keep the files' names
// and every statement on its line, and must not change the expected result.
var transforms = map[string]func(*testing.T, sources){}

// A program is the bug or the ok variant of a case, with the case's case.json.
type program struct {
	name string // such as "locks/recursive-rlock/bug"

	Kinds    []string // the kinds of finding that describe the bug
	Severity string   // "warning" if a warning is enough
	Says     string   // a pattern for the finding's message, detail or fix
	Quiet    bool     // the ok variant may draw no warning
	Plain    string   // what the bug does under go test: passes, leaks or hangs
	Flags    []string
}

func (p program) hasBug() bool { return path.Base(p.name) == "bug" }

func loadPrograms(t *testing.T) []program {
	tests, err := filepath.Glob(casesDir + "/*/*/*/case_test.go")
	check(t, err)
	if len(tests) == 0 {
		t.Fatal("no cases in", casesDir)
	}
	programs := make([]program, len(tests))
	for i, test := range tests {
		dir := path.Dir(test)
		data, err := os.ReadFile(path.Join(dir, "../case.json"))
		check(t, err)
		check(t, json.Unmarshal(data, &programs[i]))
		programs[i].name = strings.TrimPrefix(dir, casesDir+"/")
	}
	return programs
}

type place struct {
	file string
	line int
}

var wantMark = regexp.MustCompile(`\s*// want$`)

// readCase returns a program's files without their marks, and the marked lines.
func readCase(t *testing.T, name string) (sources, map[place]bool) {
	entries, err := os.ReadDir(path.Join(casesDir, name))
	check(t, err)
	files, marked := sources{}, map[place]bool{}
	for _, entry := range entries {
		data, err := os.ReadFile(path.Join(casesDir, name, entry.Name()))
		check(t, err)
		lines := strings.Split(string(data), "\n")
		for i, line := range lines {
			if wantMark.MatchString(line) {
				marked[place{entry.Name(), i + 1}] = true
				lines[i] = wantMark.ReplaceAllString(line, "")
			}
		}
		files[entry.Name()] = strings.Join(lines, "\n")
	}
	return files, marked
}

// run tests a copy of the program, and says whether the result is right.
func (p program) run(t *testing.T, limit time.Duration) (outcome, bool) {
	files, marked := readCase(t, p.name)
	if *transformName != "" {
		transforms[*transformName](t, files)
	}
	args := slices.Concat(p.Flags, strings.Fields(*extraFlags), []string{"."})
	dir := writeModule(t, files, *goLine)
	o := syncscope(t, dir, limit, "test", args...)
	checkReplays(t, dir, o)
	return o, p.isRight(o, marked)
}

func (p program) isRight(o outcome, marked map[place]bool) bool {
	namesTheBug := func(f finding) bool {
		onMark := slices.ContainsFunc(f.Sites, func(s site) bool { return marked[place{path.Base(s.File), s.Line}] })
		explained := regexp.MustCompile(p.Says).MatchString(f.Message + " " + f.Detail + " " + f.Fix)
		return onMark && explained && slices.Contains(p.Kinds, f.Kind)
	}
	errs, warnings := o.withSeverity("error"), o.withSeverity("warning")
	switch {
	case o.err != nil:
		return false
	case !p.hasBug():
		return o.status == 0 && len(errs) == 0 && (!p.Quiet || len(warnings) == 0)
	case p.Severity == "warning":
		return slices.ContainsFunc(slices.Concat(errs, warnings), namesTheBug)
	default:
		return o.status == 1 && slices.ContainsFunc(errs, namesTheBug)
	}
}

func loadExpectedFailures(t *testing.T, programs []program) map[string]bool {
	data, err := os.ReadFile(expectedFailuresFile)
	check(t, err)
	expected := map[string]bool{}
	for line := range strings.Lines(string(data)) {
		name, _, _ := strings.Cut(line, "#")
		if name = strings.TrimSpace(name); name == "" {
			continue
		}
		if !slices.ContainsFunc(programs, func(p program) bool { return p.name == name }) {
			t.Fatalf("%s: there is no case %q", expectedFailuresFile, name)
		}
		expected[name] = true
	}
	return expected
}

// A score counts the results of programs that run in parallel.
type score struct {
	sync.Mutex
	bugs, found, correct, falseAlarms int
}

func (s *score) add(p program, right bool) {
	s.Lock()
	defer s.Unlock()
	if p.hasBug() {
		s.bugs++
		if right {
			s.found++
		}
	} else {
		s.correct++
		if !right {
			s.falseAlarms++
		}
	}
}

func TestCases(t *testing.T) {
	if *transformName != "" && transforms[*transformName] == nil {
		t.Fatalf("there is no transform %q", *transformName)
	}
	programs := loadPrograms(t)
	expectedToFail := loadExpectedFailures(t, programs)
	warmUp(t)

	var total score
	var running sync.WaitGroup
	slots := make(chan struct{}, *jobs)
	for _, p := range programs {
		test := func(t *testing.T) {
			limit := *limit
			if expectedToFail[p.name] && p.hasBug() && p.Plain == "hangs" {
				limit = min(limit, knownHangLimit) // it only waits, so it needs no slot
			} else {
				slots <- struct{}{}
				defer func() { <-slots }()
			}
			start := time.Now()
			o, right := p.run(t, limit)
			total.add(p, right)
			result := fmt.Sprintf("%v (%.1f s)", o, time.Since(start).Seconds())
			if *show || !right && !expectedToFail[p.name] {
				result += "\n" + o.output
			}
			switch {
			case right && expectedToFail[p.name]:
				fmt.Printf("NOW PASSES: take %s out of %s\n", p.name, expectedFailuresFile)
				t.Log(result)
			case right:
				t.Log(result)
			case expectedToFail[p.name]:
				t.Skip("expected failure:", result)
			case p.hasBug():
				t.Error("missed:", result)
			default:
				t.Error("false alarm:", result)
			}
		}
		running.Go(func() { t.Run(p.name, test) })
	}
	running.Wait()
	fmt.Printf("cases: found %d of %d bugs, with false alarms on %d of %d correct programs\n",
		total.found, total.bugs, total.falseAlarms, total.correct)
}
