package runner

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
)

// A testOutput passes a test binary's output on to go test, but for the results,
// which the analysis may overturn.
type testOutput interface {
	io.Writer
	// finished reports whether the binary got as far as its closing PASS or FAIL.
	finished() bool
	// conclude writes what was held back, as the verdict changes it.
	conclude(verdict)
}

// A verdict is what the watcher has to say of a test binary.
type verdict struct {
	// reports has the text to show, by test; the test is "" if none is to blame.
	reports map[string]string
	// guilty has the tests that findings fail, and hung those that never returned.
	guilty, hung []string
	took         time.Duration
}

func (v verdict) fails() bool { return len(v.guilty)+len(v.hung) > 0 }

// A textOutput is the output of a binary that go test shows as text.
type textOutput struct {
	out io.Writer
	// logs, if not nil, keeps the output in place of out. go test would hide it
	// if the package passed, and it would bury a finding.
	logs *bytes.Buffer
	// tail is the end of the output so far, and heldPass says that it is a closing
	// PASS which has not been written.
	tail             []byte
	heldPass, closed bool
}

const passLine = "PASS\n"

func (o *textOutput) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	recent := slices.Concat(o.tail, p)
	o.closed = o.closed || bytes.Contains(recent, []byte("\nFAIL\n")) || bytes.Contains(recent, []byte(passLine))
	o.tail = recent[max(len(recent)-len(passLine), 0):]
	if o.logs != nil {
		return o.logs.Write(p)
	}
	o.releasePass()
	text, isPass := bytes.CutSuffix(p, []byte(passLine))
	o.heldPass = isPass
	_, err := o.out.Write(text)
	return len(p), err
}

func (o *textOutput) releasePass() {
	if o.heldPass {
		fmt.Fprint(o.out, passLine)
	}
	o.heldPass = false
}

// releaseLogs writes the logs that were kept.
func (o *textOutput) releaseLogs() {
	if o.logs != nil {
		_, _ = o.logs.WriteTo(o.out)
	}
}

func (o *textOutput) finished() bool { return o.closed }

var (
	closingPass  = regexp.MustCompile(`PASS\n((?:coverage: .*\n)?)\z`)
	coverageLine = regexp.MustCompile(`(?m)^coverage: .*\n`)
)

// folded returns the logs of tests that passed, if they leave a finding on the screen.
func folded(logs []byte) []byte {
	const maxLines, maxBytes = 20, 4 << 10
	if lines := bytes.Count(logs, []byte("\n")); lines > maxLines || len(logs) > maxBytes {
		return fmt.Appendf(nil, "syncscope: the tests passed, with %s of output that -v shows\n%s",
			report.Count(lines-1, "line"), coverageLine.Find(logs))
	}
	return closingPass.ReplaceAll(logs, []byte("$1"))
}

func (o *textOutput) conclude(v verdict) {
	if !v.fails() {
		o.releaseLogs()
		o.releasePass()
		return
	}
	if o.logs != nil {
		_, _ = o.out.Write(folded(o.logs.Bytes()))
	}
	fmt.Fprint(o.out, "\n"+v.reports[""])
	for _, test := range withParents(v.hung) {
		fmt.Fprintf(o.out, "--- FAIL: %s (%.2fs)\n", sanitize.Line(test), v.took.Seconds())
	}
	fmt.Fprintln(o.out, "FAIL")
}

// frameMark begins each line that test2json takes for package testing's own.
const frameMark = "\x16"

// unattributed is the made-up test that a finding fails if no real one is to
// blame. Consumers drop a package's own output as soon as one of its tests fails.
const unattributed = "syncscope"

// A framedOutput is the output of a binary under go test -json. A test has only
// one result there, so all results wait for the verdict.
type framedOutput struct {
	out     io.Writer
	line    []byte // not yet ended
	results []testResult
	closing string // PASS or FAIL
}

type testResult struct{ action, test, elapsed string }

var (
	resultFrame = regexp.MustCompile(`^--- (PASS|FAIL|SKIP): (\S+) \((.*)\)$`)
	runFrame    = regexp.MustCompile(`^=== RUN   (\S+)$`)
)

func (o *framedOutput) Write(p []byte) (int, error) {
	const longest = 1 << 20
	for piece := range bytes.Lines(p) {
		o.line = append(o.line, piece...)
		if piece[len(piece)-1] == '\n' || len(o.line) > longest {
			o.endLine()
		}
	}
	return len(p), nil
}

func (o *framedOutput) endLine() {
	line := o.line
	o.line = o.line[:0]
	at := bytes.LastIndex(line, []byte(frameMark))
	if at < 0 {
		_, _ = o.out.Write(line)
		return
	}
	if at > 0 {
		_, _ = o.out.Write(line[:at]) // a test's output that had no newline
	}
	frame := strings.TrimSuffix(string(line[at+len(frameMark):]), "\n")
	if match := resultFrame.FindStringSubmatch(frame); match != nil {
		o.results = append(o.results, testResult{match[1], match[2], match[3]})
		o.frame("=== NAME  %s", match[2]) // a panic that follows is still this test's
		return
	}
	if frame == "PASS" || frame == "FAIL" {
		o.closing = frame
		o.frame("=== NAME  ")
		return
	}
	if match := runFrame.FindStringSubmatch(frame); match != nil && o.isRepeat(match[1]) {
		o.writeResults(verdict{})
	}
	_, _ = o.out.Write(line[at:])
}

// isRepeat reports whether a test starts again, as under -count. The results of
// the round before must then go out, and findings fall to the last round.
func (o *framedOutput) isRepeat(test string) bool {
	return !strings.Contains(test, "/") && o.hasResult(test)
}

func (o *framedOutput) hasResult(test string) bool {
	return slices.ContainsFunc(o.results, func(r testResult) bool { return r.test == test })
}

func (o *framedOutput) frame(format string, args ...any) {
	fmt.Fprintf(o.out, frameMark+format+"\n", args...)
}

func (o *framedOutput) finished() bool { return o.closing != "" }

func (o *framedOutput) conclude(v verdict) {
	_, _ = o.out.Write(o.line)
	if at := slices.Index(v.guilty, ""); at >= 0 {
		o.frame("=== RUN   %s", unattributed)
		v.guilty[at], v.reports[unattributed] = unattributed, v.reports[""]
		delete(v.reports, "")
	}
	for _, test := range withParents(slices.Concat(v.guilty, v.hung)) {
		if !o.hasResult(test) {
			o.results = append(o.results, testResult{"FAIL", test, fmt.Sprintf("%.2fs", v.took.Seconds())})
		}
	}
	o.writeResults(v)
	o.frame("=== NAME  ")
	for _, test := range slices.Sorted(maps.Keys(v.reports)) {
		fmt.Fprint(o.out, v.reports[test]) // warnings that no result took with it
	}
	switch {
	case v.fails():
		o.frame("FAIL")
	case o.closing != "":
		o.frame("%s", o.closing)
	}
}

// writeResults writes the held results, each after its report, which it takes out of v.
func (o *framedOutput) writeResults(v verdict) {
	failed := withParents(slices.Concat(v.guilty, v.hung))
	for _, r := range o.results {
		if text := v.reports[r.test]; text != "" {
			o.frame("=== NAME  %s", sanitize.Line(r.test))
			fmt.Fprint(o.out, text)
			delete(v.reports, r.test)
		}
		if slices.Contains(failed, r.test) {
			r.action = "FAIL"
		}
		o.frame("--- %s: %s (%s)", r.action, sanitize.Line(r.test), r.elapsed)
	}
	o.results = nil
}

// withParents returns the tests and those that they are subtests of, inner ones first.
func withParents(tests []string) []string {
	var all []string
	for _, test := range tests {
		for end := len(test); end > 0; end = strings.LastIndexByte(test[:end], '/') {
			all = append(all, test[:end])
		}
	}
	slices.Sort(all)
	all = slices.Compact(all)
	slices.Reverse(all)
	return all
}
