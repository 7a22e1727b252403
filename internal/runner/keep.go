package runner

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

// withTrace keeps the run's trace, if the findings or always call for it, and
// returns the findings with its path.
func (w *watcher) withTrace(a *analysis, findings []detect.Finding, always bool) ([]detect.Finding, error) {
	if !always && !slices.ContainsFunc(findings, func(f detect.Finding) bool { return f.Severity != detect.Note || w.job.Policy.Failing(f) }) {
		return findings, nil
	}
	if a.kept == "" {
		if err := w.keep(a); err != nil {
			return findings, fmt.Errorf("keeping the trace: %w", err)
		}
	}
	findings = slices.Clone(findings)
	for i := range findings {
		findings[i].Trace = a.kept
	}
	return findings, nil
}

// keep moves a trace out of the scratch folder.
func (w *watcher) keep(a *analysis) error {
	path, err := reserve(cmp.Or(w.job.Out, w.job.Dir), filepath.Base(a.trace))
	if err != nil {
		return err
	}
	if err := w.store(a, path); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	if a.kept = path; w.job.Out == "" {
		a.trace = path
	}
	w.outcome.Report.Add(report.Report{Traces: []string{path}})
	return nil
}

// store adds what only this machine knows: the source's names and fingerprints.
// A trace that the user asked for is also packed.
func (w *watcher) store(a *analysis, path string) error {
	t, err := trace.Open(a.trace)
	if err != nil {
		return err
	}
	t.Info.Names, t.Info.Sources = a.Names, source.Fingerprints(t, w.job.Began)
	if w.job.Out != "" {
		return errors.Join(t.WriteFile(path), t.Close())
	}
	if err := t.Close(); err != nil {
		return err
	}
	// A trace that is cut short, or on a full disk, still serves without them.
	_ = trace.Annotate(a.trace, t.Info.Names, t.Info.Sources)
	return os.Rename(a.trace, path)
}

// reserve creates an empty file of about the given name, never replacing one.
func reserve(dir, name string) (string, error) {
	path := filepath.Join(dir, name)
	for n := 2; ; n++ {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err == nil {
			return path, file.Close()
		}
		if !errors.Is(err, fs.ErrExist) {
			return "", err
		}
		path = filepath.Join(dir, fmt.Sprintf("%s-%d%s", strings.TrimSuffix(name, trace.Ext), n, trace.Ext))
	}
}

// storeFindings puts beside each kept trace the findings whose events are in it.
// Analysing it again could not tell what the re-runs showed.
func (w *watcher) storeFindings() error {
	byTrace := map[string][]detect.Finding{}
	for _, path := range w.outcome.Report.Traces {
		byTrace[path] = []detect.Finding{}
	}
	for _, f := range w.outcome.Report.Findings {
		if f.Trace != "" {
			byTrace[f.Trace] = append(byTrace[f.Trace], f)
		}
	}
	for path, findings := range byTrace {
		if err := report.StoreFindings(path, findings); err != nil {
			return err
		}
	}
	return nil
}
