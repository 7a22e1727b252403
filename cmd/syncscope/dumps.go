package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/dump/explain"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

// openInput opens a file as a trace, or else reads the goroutine dumps in it.
func openInput(file string) (*trace.Trace, []*dump.Dump, error) {
	in, name := os.Stdin, "standard input"
	if file != standardInput {
		var err error
		if in, err = os.Open(file); err != nil {
			return nil, nil, err
		}
		defer in.Close()
		name = file
	}
	const headSize = 1 << 20 // room for the first line of JSON Lines
	buffered := bufio.NewReaderSize(in, headSize)
	head, _ := buffered.Peek(headSize) // a later read meets the error again
	if trace.Recognize(bytes.NewReader(head)) {
		if isRereadable(file) {
			t, err := trace.Open(file)
			return t, nil, err
		}
		t, err := trace.ParseStream(buffered)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", name, err)
		}
		return t, nil, nil
	}
	// What is wrong with it as a trace is the best hint for a file of no known kind.
	notTrace := trace.ErrNotTrace
	if t, err := trace.ParseStream(bytes.NewReader(head)); err == nil {
		_ = t.Close()
	} else if errors.Is(err, trace.ErrNotTrace) {
		notTrace = err
	}
	dumps, err := dump.Read(buffered)
	var other *dump.OtherFileError
	switch {
	case errors.Is(err, dump.ErrNoDump) && len(head) == 0:
		err = notTrace
	case errors.Is(err, dump.ErrNoDump):
		err = fmt.Errorf("%w, and %w", notTrace, err)
	case errors.As(err, &other):
		err = fmt.Errorf("%w or a goroutine dump: %w", trace.ErrNotTrace, err)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	return nil, dumps, nil
}

// openTrace is for the commands that have no use for a dump.
func openTrace(file string) (*trace.Trace, error) {
	t, dumps, err := openInput(file)
	if dumps != nil {
		return nil, fmt.Errorf("%s: %w: it is a goroutine dump, which has no events; give it to syncscope analyze or syncscope view", file, trace.ErrNotTrace)
	}
	return t, err
}

// isRereadable is false for a pipe.
func isRereadable(file string) bool {
	stat, err := os.Stat(file)
	return file != standardInput && err == nil && stat.Mode().IsRegular()
}

// A dumpSet is the dumps of one command. They are explained together, since two
// of them may be of one process.
type dumpSet struct {
	dumps []*dump.Dump
	files map[*dump.Dump]string
}

func (s *dumpSet) add(file string, dumps []*dump.Dump) {
	if s.files == nil {
		s.files = map[*dump.Dump]string{}
	}
	for _, d := range dumps {
		s.dumps, s.files[d] = append(s.dumps, d), file
	}
}

// An explainedDump is the result for one process, with the file of its last dump.
type explainedDump struct {
	*explain.Result
	file string
}

func (s *dumpSet) explain() (all []explainedDump) {
	for _, r := range explain.Dumps(s.dumps) {
		all = append(all, explainedDump{r, s.files[r.Dump]})
	}
	return all
}

func (d explainedDump) name() string {
	if d.file == standardInput {
		return "standard input"
	}
	return d.file
}

// report returns the findings. Among several inputs, notices are told with the file's name.
func (d explainedDump) report(several bool) report.Report {
	r := report.Report{Findings: d.Findings, Notices: slices.Clone(d.Notices), Incomplete: d.Dump.CutShort}
	r.Summary.Goroutines = d.Dump.Size()
	for i := range r.Notices {
		if several {
			r.Notices[i] = d.name() + ": " + r.Notices[i]
		}
	}
	if isRereadable(d.file) {
		r.Traces = []string{d.file}
		for i := range r.Findings {
			r.Findings[i].Trace = d.file
		}
	}
	return r
}

// writeGroups lists the groups of each dump: the first few, or all if notes are shown.
func writeGroups(w io.Writer, dumps []explainedDump, notes bool) (err error) {
	limit := 10
	if notes {
		limit = math.MaxInt
	}
	for _, d := range dumps {
		err = errors.Join(err, d.WriteGroups(w, d.name(), limit))
	}
	return err
}

// viewerInput returns the dump without its findings.
func (d explainedDump) viewerInput() viewer.Input {
	in := viewer.Input{Name: filepath.Base(d.name()), Notices: d.Notices, Groups: []viewer.Group{}}
	for _, g := range d.Groups {
		in.Groups = append(in.Groups, viewer.Group(g))
	}
	return in
}
