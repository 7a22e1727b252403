// Package pprof turns traces into a contention profile for go tool pprof.
//
// The profile has these sample types, which -sample_index chooses among:
//
//	waits   number of waits, by the waiter's stack
//	wait    time waited, by the waiter's stack
//	holds   number of holds on locks, by the stack that locked
//	hold    time held, by the stack that locked
//	caused  time that others waited for a lock, by the stack that locked it
//
// The default is caused. Samples are labelled with object, kind and, in a test, test.
package pprof

import (
	"slices"

	"github.com/google/pprof/profile"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// The places in a sample's values.
const (
	waitCount = iota
	waitTime
	holdCount
	holdTime
	causedTime
	valueCount
)

// A Builder sums traces into one profile. The zero value is empty.
type Builder struct {
	profile   *profile.Profile
	functions map[[2]string]*profile.Function
	locations map[trace.Frame]*profile.Location
}

// Profile returns the sum of the traces added so far. Its Write method stores it.
func (b *Builder) Profile() *profile.Profile {
	b.init()
	return b.profile.Compact()
}

func (b *Builder) init() {
	if b.profile != nil {
		return
	}
	b.functions, b.locations = map[[2]string]*profile.Function{}, map[trace.Frame]*profile.Location{}
	b.profile = &profile.Profile{
		SampleType: []*profile.ValueType{
			waitCount:  {Type: "waits", Unit: "count"},
			waitTime:   {Type: "wait", Unit: "nanoseconds"},
			holdCount:  {Type: "holds", Unit: "count"},
			holdTime:   {Type: "hold", Unit: "nanoseconds"},
			causedTime: {Type: "caused", Unit: "nanoseconds"},
		},
		DefaultSampleType: "caused",
		PeriodType:        &profile.ValueType{Type: "waits", Unit: "count"},
		Period:            1,
		// A mapping that has its symbols keeps pprof from looking for a binary.
		Mapping: []*profile.Mapping{{ID: 1, HasFunctions: true, HasFilenames: true, HasLineNumbers: true, HasInlineFrames: true}},
	}
}

// Add adds the waits and holds of t. If t cannot be read, it adds nothing.
func (b *Builder) Add(t *trace.Trace) error {
	b.init()
	sums := &samples{byKey: map[key]*sum{}, names: stats.NewCollector(t, source.Of(t))}
	blame := blame{sums: sums, locks: map[trace.ObjectID]*lockBlame{}}
	intervals := state.Spans{Visit: func(span *state.Span) {
		if sum := sums.add(span); span.Hold {
			blame.endHold(span, sum)
		}
	}}
	end, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		sums.names.Step(step)
		blame.step(step)
		intervals.Step(step)
		return true
	})
	if err != nil {
		return err
	}
	blame.advanceAll(end.Now)
	intervals.Finish(end)
	for _, s := range sums.ordered {
		b.addSample(s)
	}
	p := b.profile
	if start := t.Info.Start; !start.IsZero() && (p.TimeNanos == 0 || start.UnixNano() < p.TimeNanos) {
		p.TimeNanos = start.UnixNano()
	}
	p.DurationNanos += int64(end.Now)
	for _, notice := range t.Info.Notices {
		if comment := sanitize.Line(notice); !slices.Contains(p.Comments, comment) {
			p.Comments = append(p.Comments, comment)
		}
	}
	return nil
}

func (b *Builder) addSample(s *sum) {
	sample := &profile.Sample{Value: s.values[:], Label: map[string][]string{"object": {sanitize.Line(s.object)}, "kind": {s.kind.String()}}}
	if s.test != "" {
		sample.Label["test"] = []string{sanitize.Line(s.test)}
	}
	for frame := range spans.Shown(s.stack).Frames() {
		sample.Location = append(sample.Location, b.location(frame))
	}
	if s.stack == nil {
		sample.Location = append(sample.Location, b.location(trace.Frame{Function: "unrecorded"}))
	}
	b.profile.Sample = append(b.profile.Sample, sample)
}

func (b *Builder) location(frame trace.Frame) *profile.Location {
	if l := b.locations[frame]; l != nil {
		return l
	}
	p, id := b.profile, [2]string{frame.Function, frame.File}
	f := b.functions[id]
	if f == nil {
		name := sanitize.Line(frame.Function)
		f = &profile.Function{ID: uint64(len(p.Function) + 1), Name: name, SystemName: name, Filename: sanitize.Line(frame.File)}
		b.functions[id], p.Function = f, append(p.Function, f)
	}
	l := &profile.Location{ID: uint64(len(p.Location) + 1), Mapping: p.Mapping[0], Line: []profile.Line{{Function: f, Line: int64(frame.Line)}}}
	b.locations[frame], p.Location = l, append(p.Location, l)
	return l
}

type key struct {
	stack        *trace.Stack
	object, test string
	kind         trace.Kind
}

type sum struct {
	key
	values [valueCount]int64
}

// samples are the sums of one trace.
type samples struct {
	names   *stats.Collector
	byKey   map[key]*sum
	ordered []*sum
}

func (t *samples) at(k key) *sum {
	s := t.byKey[k]
	if s == nil {
		s = &sum{key: k}
		t.byKey[k], t.ordered = s, append(t.ordered, s)
	}
	return s
}

func (t *samples) add(span *state.Span) *sum {
	row := t.names.RowOf(span)
	s := t.at(key{span.Since.Stack, row.Name, span.Since.G.Test, row.Kind})
	count, total := waitCount, waitTime
	if span.Hold {
		count, total = holdCount, holdTime
	}
	s.values[count]++
	s.values[total] += int64(span.Duration())
	return s
}
