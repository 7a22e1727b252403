package runner

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
	"strings"
	"time"
)

// The line with which go test ends a package, as text and as an event.
var (
	textPackageEnd  = regexp.MustCompile(`^(?:FAIL|ok  )\t(\S+)( \[(?:build|setup) failed\])?`)
	eventPackageEnd = regexp.MustCompile(`^\{"Time":"[^"]*","Action":"(?:pass|fail|skip)","Package":"([^"]*)"(?:,"Elapsed":[^,}]*)?(?:(,"FailedBuild")|\})`)
)

// A goOutput passes go test's output on, and notes the packages that it ends.
type goOutput struct {
	out  io.Writer
	line []byte // the start of the current line
	// ended has the packages whose output has reached the user. After an
	// interrupt, go test drops that of the others.
	ended map[string]bool
	last  string
	// buildFailed tells a failed build from a failed test, which have one status.
	buildFailed bool
}

func (o *goOutput) Write(p []byte) (int, error) {
	const enough = 1024
	for piece := range bytes.Lines(p) {
		o.line = append(o.line, piece[:min(len(piece), enough-len(o.line))]...)
		if piece[len(piece)-1] == '\n' {
			o.note(o.line)
			o.line = o.line[:0]
		}
	}
	return o.out.Write(p)
}

func (o *goOutput) note(line []byte) {
	match := textPackageEnd.FindSubmatch(line)
	if match == nil {
		match = eventPackageEnd.FindSubmatch(line)
	}
	if match != nil {
		o.last = string(match[1])
		o.ended[o.last] = true
		o.buildFailed = o.buildFailed || match[2] != nil
	}
}

// WriteEvents writes text as output events of go test -json, in the name of the
// last package. Consumers take an event with no package for a package too.
func (o *Outcome) WriteEvents(w io.Writer, text string) error {
	encoder := json.NewEncoder(w)
	for line := range strings.Lines(text) {
		event := struct {
			Time                    time.Time
			Action, Package, Output string
		}{time.Now(), "output", o.LastPackage, line}
		if err := encoder.Encode(event); err != nil {
			return err
		}
	}
	return nil
}
