package runner

import (
	"os"
	"path/filepath"

	"github.com/syncscope/syncscope/internal/report"
)

// outcome judges the job by how the go command ended and what the watchers found.
func (d *Driver) outcome(succeeded bool, output *goOutput) (*Outcome, error) {
	all, err := d.gather(output)
	if err != nil {
		return nil, err
	}
	acrossPackages := report.Report{Findings: all.Classes.Conflicts()}
	d.job.Policy.Apply(&acrossPackages)
	all.Report.Add(acrossPackages)
	switch ranToTheEnd := all.Report.Summary.Packages > 0 && !all.Failed; {
	case !d.job.interrupted():
		// If no watcher made the go command fail, it has said itself what did.
		goFailed := !succeeded && !all.Failed && !d.job.Policy.Fails(&all.Report)
		all.Unable = all.Unable || goFailed || output.buildFailed
	case d.job.Testing || !ranToTheEnd: // a signal is how a server is told to end
		all.Unable, all.Errors = true, append(all.Errors, "interrupted")
	}

	r := &all.Report
	r.Incomplete = r.Incomplete || all.Unable
	switch {
	case r.Summary.Tests > 0, r.Summary.Events > 0 && !d.job.Testing:
	case output.buildFailed:
		r.NothingChecked = "the build failed"
	case r.Summary.Packages > 0 && r.Summary.Events == 0:
		r.NothingChecked = "nothing was recorded"
	case d.job.Testing:
		r.NothingChecked = "no test ran"
	default:
		r.NothingChecked = "the program did not run"
	}
	if here, err := os.Getwd(); err == nil && r.Summary.Packages > 0 {
		rememberRun(here, r.Traces)
		rememberRun(d.startDir, r.Traces)
	}
	return all, nil
}

// gather adds up the watchers' outcomes.
func (d *Driver) gather(output *goOutput) (*Outcome, error) {
	entries, err := os.ReadDir(d.job.Dir)
	if err != nil {
		return nil, err
	}
	all := &Outcome{LastPackage: output.last}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != outcomeExt {
			continue
		}
		var one Outcome
		if err := readJSON(d.job.path(entry.Name()), &one); err != nil {
			return nil, err
		}
		if d.job.Testing && !output.ended[one.LastPackage] {
			one.Shown = nil
		}
		all.add(one)
	}
	return all, nil
}
