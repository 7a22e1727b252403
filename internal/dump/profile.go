package dump

import (
	"bytes"
	"strings"

	"github.com/google/pprof/profile"

	"github.com/syncscope/syncscope/internal/traceback"
)

// mayBeProfile reports whether head has the small numbers of a protocol buffer,
// which text does not.
func mayBeProfile(head []byte) bool {
	return bytes.ContainsAny(head[:min(len(head), 64)], "\x01\x02\x03\x04\x08\x10")
}

// readProfile reads the goroutine profile with debug=0.
func readProfile(data []byte) ([]*Dump, error) {
	p, err := profile.ParseUncompressed(data)
	if err != nil || p.CheckValid() != nil || len(p.SampleType) == 0 {
		return nil, ErrNoDump
	}
	d := &Dump{Profile: true}
	switch name := p.SampleType[len(p.SampleType)-1].Type; name {
	case "goroutine", "goroutines":
	case "goroutineleak":
		d.Trigger = LeakProfile
	default:
		return nil, otherProfile(name)
	}
	var l log
	for _, sample := range p.Sample {
		g := traceback.Goroutine{Count: int(min(sample.Value[len(sample.Value)-1], 1<<31-1))}
		for _, location := range sample.Location {
			for _, line := range location.Line {
				if line.Function != nil {
					g.Frames = append(g.Frames, traceback.Frame{
						Function: asInTraceback(line.Function.Name), File: line.Function.Filename, Line: int(line.Line),
					})
				}
				if l.lines++; l.lines > maxLines {
					return nil, l.checkLimits()
				}
			}
		}
		if g.Count > 0 {
			d.Goroutines = append(d.Goroutines, g)
		}
	}
	return []*Dump{d}, nil
}

// asInTraceback shortens the type arguments in a function's name to "[...]".
func asInTraceback(function string) string {
	open, end := strings.IndexByte(function, '['), strings.LastIndexByte(function, ']')
	if open < 0 || end < open {
		return function
	}
	return function[:open] + "[...]" + function[end+1:]
}
