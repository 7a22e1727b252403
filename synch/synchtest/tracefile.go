package synchtest

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/recorder/autostart"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/trace"
)

// startDir is the package's folder. A test may change the working directory.
var startDir, _ = os.Getwd()

func fromStart(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(startDir, path)
}

// stored has the findings that lie beside the trace file.
var stored struct {
	sync.Mutex
	report.Report
}

// linkToTrace gives findings the trace that SYNCSCOPE_OUT asked for, if any, so
// that their text says how to view them. It stores them beside that file, which
// lacks the goroutine dump that some of them rest on.
func linkToTrace(findings []detect.Finding) {
	if autostart.File() == "" || len(findings) == 0 {
		return
	}
	file := fromStart(autostart.File())
	if renumberSites(file, findings) != nil {
		return // the findings stand without a timeline
	}
	linked := slices.Clone(findings)
	for i := range linked {
		linked[i].Trace = file
	}
	stored.Lock()
	defer stored.Unlock()
	stored.Add(report.Report{Findings: linked})
	if report.StoreFindings(file, stored.Findings) == nil {
		copy(findings, linked)
	}
}

// renumberSites gives each site its event's index in the whole trace, in place
// of that in a check's part of it. An event of the dump becomes the last one of
// its goroutine.
func renumberSites(file string, findings []detect.Finding) error {
	sites, latest := map[trace.GoID][]*detect.Site{}, time.Duration(0)
	for i := range findings {
		for j := range findings[i].Sites {
			s := &findings[i].Sites[j]
			sites[s.Goroutine], latest = append(sites[s.Goroutine], s), max(latest, s.Time)
		}
	}
	t, err := trace.Open(file)
	if err != nil {
		return err
	}
	defer t.Close()
	return t.Each(func(e *trace.Event) bool {
		for _, s := range sites[e.G] {
			if e.Time <= s.Time {
				s.Event = e.Index
			}
		}
		return e.Time <= latest
	})
}
