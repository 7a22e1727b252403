package runner

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
)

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
