package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

// viewInputs pairs traces and dumps with the findings that lie in them.
type viewInputs struct {
	inputs []viewer.Input
	places map[string]int // in inputs, by canonical path; -1 for a file of dumps
	dumps  dumpSet
}

// writeReportPage writes the .html form of a report.
func writeReportPage(path string, r *report.Report, options viewer.Options) error {
	var shown viewInputs
	defer shown.close()
	for _, file := range r.Traces {
		if _, err := shown.open(file); err != nil {
			return err
		}
	}
	inDump := map[string]int{}
	for _, d := range shown.dumps.explain() {
		for _, f := range d.Findings {
			inDump[f.ID] = len(shown.inputs)
		}
		shown.inputs = append(shown.inputs, d.viewerInput())
	}
	for _, f := range r.Findings {
		at, err := shown.open(f.Trace)
		if err != nil {
			return err
		}
		if at < 0 {
			at = inDump[f.ID]
		}
		shown.inputs[at].Findings = append(shown.inputs[at].Findings, f)
	}
	return writePage(path, shown.inputs, options)
}

// open returns the place of a trace, opening it the first time. The empty name
// stands for the traces that were not kept. Dumps are set aside, and have place -1.
func (v *viewInputs) open(file string) (int, error) {
	key := canonical(file)
	if at, ok := v.places[key]; ok {
		return at, nil
	}
	if v.places == nil {
		v.places = map[string]int{}
	}
	var in viewer.Input
	if file != "" {
		in.Name = filepath.Base(file)
		var dumps []*dump.Dump
		if stat, err := os.Stat(file); err == nil && stat.Mode().IsRegular() && stat.Size() == 0 {
			in.Trace = trace.New(trace.Info{Notices: []string{"the file is empty"}}, nil)
		} else if in.Trace, dumps, err = openInput(file); err != nil {
			return 0, err
		}
		if dumps != nil {
			v.dumps.add(file, dumps)
			v.places[key] = -1
			return -1, nil
		}
	}
	v.places[key], v.inputs = len(v.inputs), append(v.inputs, in)
	return v.places[key], nil
}

// openAll opens files with the findings that a run stored beside them, or else
// with those of a new analysis. Stored ones come first, since only they know
// what re-runs showed.
func (v *viewInputs) openAll(files []string) error {
	stored := map[string]bool{}
	var unjudged []int
	for _, file := range files {
		at, err := v.open(file)
		if err != nil {
			return err
		}
		if at < 0 {
			continue
		}
		findings, err := storedFindings(file)
		if errors.Is(err, fs.ErrNotExist) {
			unjudged = append(unjudged, at)
		} else if err != nil {
			return err
		}
		for _, f := range findings {
			stored[f.ID], v.inputs[at].Findings = true, append(v.inputs[at].Findings, f)
		}
	}
	for _, at := range unjudged {
		findings, err := analyzeForView(v.inputs[at].Trace)
		if err != nil {
			return fmt.Errorf("%s: %w", v.inputs[at].Name, err)
		}
		v.inputs[at].Findings = slices.DeleteFunc(findings, func(f detect.Finding) bool { return stored[f.ID] })
	}
	for _, d := range v.dumps.explain() {
		in, r := d.viewerInput(), report.Report{Findings: d.Findings}
		new(report.Policy).Apply(&r)
		in.Findings = r.Findings
		v.inputs = append(v.inputs, in)
	}
	return nil
}

func storedFindings(file string) ([]detect.Finding, error) {
	path := report.FindingsPath(file)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var stored struct{ Findings []detect.Finding }
	if err := json.Unmarshal(data, &stored); err != nil {
		return nil, fmt.Errorf("%s: %w; remove it to analyse the trace afresh", path, err)
	}
	detect.Sort(stored.Findings)
	return stored.Findings, nil
}

// analyzeForView lets a trace that is damaged part of the way be shown up to there.
func analyzeForView(t *trace.Trace) ([]detect.Finding, error) {
	var policy report.Policy
	result, err := policy.Analyze(t)
	if errors.Is(err, trace.ErrDamaged) {
		t.Info.Notices = append(t.Info.Notices, "the trace is damaged, so it was not searched for bugs")
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	t.Info.Notices = result.Notices
	r := report.Report{Findings: result.Findings}
	policy.Apply(&r)
	return r.Findings, nil
}

// traceOf returns the trace that holds the events of a finding stored beside
// file, or "" if that is gone. The folder may have moved since the run.
func traceOf(f detect.Finding, file string) string {
	name := f.Trace[strings.LastIndexAny(f.Trace, `/\`)+1:]
	if name == "" || name == filepath.Base(file) {
		return file
	}
	sibling := filepath.Join(filepath.Dir(file), name)
	if _, err := os.Stat(sibling); err == nil {
		return sibling
	}
	return ""
}

// resolve returns the ID of the one finding whose ID starts with prefix.
func (v *viewInputs) resolve(prefix string) (string, error) {
	var all, matches []string
	for _, in := range v.inputs {
		for _, f := range in.Findings {
			if f.ID == prefix {
				return f.ID, nil
			}
			if strings.HasPrefix(f.ID, prefix) && !slices.Contains(matches, f.ID) {
				matches = append(matches, f.ID)
			}
			all = append(all, "\n  "+sanitize.Line(fmt.Sprintf("%s  %s: %s", f.ID, f.Kind, f.Message)))
		}
	}
	switch {
	case len(matches) == 1:
		return matches[0], nil
	case len(all) == 0:
		return "", fmt.Errorf("no finding has the ID %q; there are no findings", prefix)
	}
	return "", fmt.Errorf("no single finding has the ID %q; the findings are:%s", prefix, strings.Join(all, ""))
}

func (v *viewInputs) close() {
	for _, in := range v.inputs {
		if in.Trace != nil {
			_ = in.Trace.Close()
		}
	}
}
