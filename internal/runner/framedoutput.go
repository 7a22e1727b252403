package runner

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/sanitize"
)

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
