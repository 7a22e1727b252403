// Package perfetto writes traces in the native format of the Perfetto UI.
//
// Each trace is a process and each goroutine a thread, with its waits as slices.
// Holds have tracks of their own under the goroutine, since they need not nest.
// A flow leads to the end of each wait from what ended it, and to each goroutine
// from its go statement. Findings have a track at the top of the process.
package perfetto

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/trace"
)

// A Writer writes any number of traces into one Perfetto file.
type Writer struct {
	// MinDuration leaves out shorter waits, holds and goroutines, unless they
	// ended a longer wait.
	MinDuration time.Duration

	out    *bufio.Writer
	lastID uint64 // of tracks, flows and interned strings
	pids   map[int]bool
}

// NewWriter returns a writer to w.
func NewWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriter(w), pids: map[int]bool{}} }

// Add writes t with its findings, which may be nil. The file is complete after each call.
func (w *Writer) Add(t *trace.Trace, findings []detect.Finding) error {
	p := w.newProcess(&t.Info)
	if _, err := spans.Each(t, w.MinDuration, p.span); err != nil {
		return err
	}
	p.findings(findings, t.Info.Notices)
	return w.out.Flush()
}

func (w *Writer) newID() uint64 {
	w.lastID++
	return w.lastID
}

// A process is one trace being written, as a packet sequence of its own.
type process struct {
	*Writer
	track, sequence uint64
	pid             int
	start           time.Duration // since 1970
	goroutines      map[trace.GoID]*goroutine
	stacks          map[*trace.Stack]uint64
	err             error
}

type goroutine struct {
	track uint64
	lanes []lane
}

// A lane is a track whose slices do not overlap.
type lane struct {
	track uint64
	kind  spans.Kind
	free  time.Duration
}

func (w *Writer) newProcess(info *trace.Info) *process {
	p := &process{
		Writer: w, track: w.newID(), sequence: uint64(len(w.pids) + 1), pid: max(info.PID&math.MaxInt32, 1),
		goroutines: map[trace.GoID]*goroutine{}, stacks: map[*trace.Stack]uint64{},
	}
	for w.pids[p.pid] { // traces of different machines can share one
		p.pid = p.pid%math.MaxInt32 + 1
	}
	w.pids[p.pid] = true
	if info.Start.Unix() > 0 {
		p.start = time.Duration(info.Start.UnixNano())
	}
	about := message{}.number(processPID, uint64(p.pid)).text(processName, spans.Program(info))
	p.packet(message{}.number(packetFlags, flagStateCleared).
		nested(packetTrackDescriptor, message{}.number(trackUUID, p.track).nested(trackProcess, about)))
	return p
}

func (p *process) packet(m message) {
	_, p.err = p.out.Write(message{}.nested(tracePacket, m.number(packetSequence, p.sequence)))
}

func (p *process) event(at time.Duration, track, kind uint64, e message) {
	p.packet(message{}.number(packetTimestamp, uint64(p.start+at)).number(packetFlags, flagNeedsState).
		nested(packetTrackEvent, e.number(eventType, kind).number(eventTrack, track)))
}

func (p *process) newTrack(parent uint64, name string) uint64 {
	id := p.newID()
	p.packet(message{}.nested(packetTrackDescriptor, message{}.number(trackUUID, id).number(trackParent, parent).text(trackName, name)))
	return id
}

// goroutine declares a track at its first use. It is named again when the
// goroutine's own span comes, by which time its function is known.
func (p *process) goroutine(id trace.GoID) *goroutine {
	g := p.goroutines[id]
	if g == nil {
		g = &goroutine{track: p.newID()}
		p.goroutines[id] = g
		p.nameThread(id, "")
	}
	return g
}

func (p *process) nameThread(id trace.GoID, name string) {
	// Perfetto keeps thread 0 for the kernel's idle task.
	tid := uint64(id) % math.MaxInt32
	if id == 0 {
		tid, name = math.MaxInt32, "runtime"
	}
	thread := message{}.number(threadPID, uint64(p.pid)).number(threadTID, tid)
	if name != "" {
		thread = thread.text(threadName, name)
	}
	p.packet(message{}.nested(packetTrackDescriptor, message{}.number(trackUUID, p.goroutines[id].track).nested(trackThread, thread)))
}

func (p *process) span(s *spans.Span) error {
	g := p.goroutine(s.G)
	switch s.Kind {
	case spans.Goroutine:
		p.nameThread(s.G, s.Name())
		p.arrive(s, s.Start, "start")
	case spans.Wait:
		track := g.track
		if s.Flags.Has(trace.Async) {
			track = p.lane(g, s)
		}
		p.slice(track, s)
		if s.Cause != nil {
			p.arrive(s, s.End, "resume")
		}
	case spans.Hold:
		p.slice(p.lane(g, s), s)
	}
	return p.err
}

func (p *process) slice(track uint64, s *spans.Span) {
	e := p.describe(s, s.Name()).note("operation", s.Verb())
	if s.Unfinished {
		e = e.note("unfinished", "true")
	}
	p.event(s.Start, track, typeBegin, e)
	p.event(s.End, track, typeEnd, nil)
}

// arrive marks a moment of s, with a flow from its cause. Both ends are instants,
// because Perfetto ties a flow to the edges of slices.
func (p *process) arrive(s *spans.Span, at time.Duration, name string) {
	e := p.describe(s, name)
	if cause := s.Cause; cause != nil {
		name, flow := cause.Name(), p.newID()
		if cause.Kind == spans.Hold {
			name = "unlock " + cause.Object
		}
		// A blocked send is recorded just before the receive that took it.
		p.event(min(cause.End, at), p.goroutine(cause.G).track, typeInstant, p.describe(cause, name).fixed(eventFlow, flow))
		e = e.fixed(eventFlowEnd, flow)
	}
	p.event(at, p.goroutine(s.G).track, typeInstant, e)
}

func (p *process) describe(s *spans.Span, name string) message {
	e := message{}.text(eventName, name).text(eventCategory, string(s.Kind)).note("object", s.Object).note("test", s.Test)
	if s.Stack == nil {
		return e
	}
	id := p.stacks[s.Stack]
	if id == 0 {
		id = p.newID()
		p.stacks[s.Stack] = id
		entry := message{}.number(internedID, id).text(internedText, spans.Traceback(s.Stack))
		p.packet(message{}.number(packetFlags, flagNeedsState).nested(packetInterned, message{}.nested(internedStrings, entry)))
	}
	return e.nested(eventAnnotation, message{}.text(annotationName, "stack").number(annotationInternedString, id))
}

// lane returns a track of g that is free for s.
func (p *process) lane(g *goroutine, s *spans.Span) uint64 {
	for i := range g.lanes {
		if l := &g.lanes[i]; l.kind == s.Kind && l.free <= s.Start {
			l.free = s.End
			return l.track
		}
	}
	track := p.newTrack(g.track, string(s.Kind)+"s")
	g.lanes = append(g.lanes, lane{track, s.Kind, s.End})
	return track
}

func (p *process) findings(findings []detect.Finding, notices []string) {
	if len(findings)+len(notices) == 0 {
		return
	}
	track := p.newTrack(p.track, "findings")
	for _, notice := range notices {
		p.event(0, track, typeInstant, message{}.text(eventName, sanitize.Line(notice)).text(eventCategory, "notice"))
	}
	for _, f := range findings {
		var steps strings.Builder
		var last time.Duration
		for _, site := range f.Sites {
			last = max(last, site.Time)
			step := fmt.Sprintf("goroutine %d %s %s at %s:%d", site.Goroutine, site.Role, site.Object, site.File, site.Line)
			fmt.Fprintln(&steps, sanitize.Line(step))
		}
		p.event(last, track, typeInstant, message{}.text(eventName, sanitize.Line(string(f.Kind)+": "+f.Message)).text(eventCategory, "finding").
			note("id", sanitize.Line(f.ID)).note("severity", sanitize.Line(string(f.Severity))).note("evidence", sanitize.Line(string(f.Evidence))).
			note("test", sanitize.Line(f.Test)).note("steps", steps.String()).note("fix", sanitize.Line(f.Fix)))
	}
}
