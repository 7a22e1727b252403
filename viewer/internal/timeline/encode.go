package timeline

import (
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// overviewPoints bounds the checkpoints sent for the overview strip.
const overviewPoints = 2048

// A header is all of a timeline but its spans. Things refer to one another by their
// place in its lists, and element 0 of Strings and Frames stands for none.
// web/types.js describes the same fields.
type header struct {
	Events      int64                     `json:"events"`
	Kept        int64                     `json:"kept"`
	End         time.Duration             `json:"end"`
	Virtual     bool                      `json:"virtual"`
	MissingEnd  bool                      `json:"missingEnd"`
	Ranges      [][2]time.Duration        `json:"ranges,omitempty"`
	Checkpoints []time.Duration           `json:"checkpoints,omitempty"`
	Notices     []string                  `json:"notices,omitempty"`
	SiteTimes   map[int64]time.Duration   `json:"siteTimes"`
	Ops         []string                  `json:"ops"`
	Strings     []string                  `json:"strings"`
	Frames      [][5]int                  `json:"frames"` // function, file, line, origin, caller
	Goroutines  []goroutine               `json:"goroutines,omitempty"`
	Objects     [][2]uint64               `json:"objects,omitempty"` // ID, class
	Classes     []class                   `json:"classes,omitempty"`
	Tests       []*test                   `json:"tests,omitempty"`
	Edges       []orderEdge               `json:"edges,omitempty"`
	Source      map[string]map[int]string `json:"source,omitempty"`
	Spans       int                       `json:"spans"`
}

type goroutine struct {
	ID      trace.GoID `json:"id"`
	Name    string     `json:"name"`
	Test    string     `json:"test"`
	Created int        `json:"created"`
	Ended   bool       `json:"ended"`
}

// A class is the objects that share a name in the source.
type class struct {
	Name      string    `json:"name"`
	Short     string    `json:"short"` // without the function that it is local to
	Kind      string    `json:"kind"`
	Std       bool      `json:"std"`
	Waits     durations `json:"waits"`
	Holds     durations `json:"holds"`
	Overtakes int64     `json:"overtakes"`
}

type durations struct {
	Count int64         `json:"count"`
	Total time.Duration `json:"total"`
	P50   time.Duration `json:"p50"`
	P99   time.Duration `json:"p99"`
	Max   time.Duration `json:"max"`
}

type orderEdge struct {
	From   int           `json:"from"`
	To     int           `json:"to"`
	Count  int64         `json:"count"`
	Held   int           `json:"held"`
	Wanted int           `json:"wanted"`
	At     time.Duration `json:"at"`
}

// An encoder numbers things as spans first mention them.
type encoder struct {
	header
	timeline   *Timeline
	strings    map[string]int
	frames     map[*trace.Stack]int
	goroutines map[trace.GoID]int
	objects    map[trace.ObjectID]int
	classes    map[*stats.Row]int
	excerpts   excerpts
}

// Encode writes the timeline as web/decode.js reads it. Under gzip, that is the
// length of a JSON header in four bytes, the header, and the spans as varints.
func (t *Timeline) Encode(w io.Writer, withSource bool) error {
	e := &encoder{
		timeline: t, strings: map[string]int{"": 0}, frames: map[*trace.Stack]int{nil: 0}, goroutines: map[trace.GoID]int{},
		objects: map[trace.ObjectID]int{}, classes: map[*stats.Row]int{}, excerpts: excerpts{},
		header: header{Strings: []string{""}, Frames: make([][5]int, 1)},
	}
	spans := e.spans()
	e.summarize()
	if withSource {
		e.Source = e.excerpts.read(t.summary.files, t.summary.findings)
	}
	for _, notice := range t.summary.allNotices() {
		e.Notices = append(e.Notices, sanitize.Line(notice))
	}
	head, err := json.Marshal(&e.header)
	if err != nil {
		return err
	}
	packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // only a bad level fails
	for _, part := range [][]byte{binary.LittleEndian.AppendUint32(nil, uint32(len(head))), head, spans} {
		if _, err := packed.Write(part); err != nil {
			return err
		}
	}
	return packed.Close()
}

func (e *encoder) spans() []byte {
	out := make([]byte, 0, 16*len(e.timeline.Spans))
	put := func(values ...int64) {
		for _, v := range values {
			out = binary.AppendVarint(out, v)
		}
	}
	var previous time.Duration
	for _, s := range e.timeline.Spans {
		out = append(out, byte(s.Shape), byte(s.Op), byte(s.Attrs))
		put(int64(s.Start-previous), int64(s.End-s.Start), int64(s.Flags), int64(e.goroutine(s.G)),
			int64(e.object(s.Object)), int64(e.frame(s.Stack)), s.Arg, int64(e.string(s.Text)))
		if p := s.Peer; p != nil {
			put(int64(e.goroutine(p.G)), int64(s.End-p.Time), int64(e.frame(p.Stack)), int64(p.Op))
		} else {
			put(-1)
		}
		previous = s.Start
	}
	return out
}

func (e *encoder) summarize() {
	s := e.timeline.summary
	e.Events, e.Kept, e.End, e.MissingEnd = s.Events, size(e.timeline.ranges), s.End, s.trace.Info.MissingEnd
	e.Ranges, e.SiteTimes, e.Spans = e.timeline.times, s.siteTimes, len(e.timeline.Spans)
	e.Tests, e.Virtual = s.tests.all, s.trace.Info.Schedule != ""
	for _, frame := range s.quoted {
		e.excerpts.want(frame)
	}
	for chunk := range slices.Chunk(s.checkpoints, len(s.checkpoints)/overviewPoints+1) {
		e.Checkpoints = append(e.Checkpoints, chunk[0])
	}
	for op := range trace.OpExit + 1 {
		e.Ops = append(e.Ops, op.String())
	}
	for _, row := range s.table {
		e.class(row)
	}
	for _, edge := range s.order.edges {
		if edge.joinsLocks(s) {
			held, wanted := e.frame(edge.witness.Hold.Stack), e.frame(edge.witness.Want.Stack)
			e.Edges = append(e.Edges, orderEdge{e.class(edge.from), e.class(edge.to), edge.count, held, wanted, edge.at})
		}
	}
}

// number returns the place of key in list, appending what describe returns if it is new.
func number[K comparable, V any](places map[K]int, list *[]V, key K, describe func() V) int {
	at, ok := places[key]
	if !ok {
		value := describe()
		at, *list = len(*list), append(*list, value)
		places[key] = at
	}
	return at
}

func (e *encoder) string(s string) int {
	if s == "" {
		return 0
	}
	return number(e.strings, &e.Strings, s, func() string { return sanitize.Line(s) })
}

func (e *encoder) frame(s *trace.Stack) int {
	for s != nil && s.Origin == trace.OriginPlumbing {
		s = s.Caller
	}
	return number(e.frames, &e.Frames, s, func() [5]int {
		e.excerpts.want(s.Frame)
		return [5]int{e.string(s.ShortFunction()), e.string(s.File), s.Line, int(s.Origin), e.frame(s.Caller)}
	})
}

func (e *encoder) goroutine(g *state.Goroutine) int {
	return number(e.goroutines, &e.Goroutines, g.ID, func() goroutine {
		return goroutine{
			ID: g.ID, Name: GoroutineName(g), Test: sanitize.Line(g.Test), Created: e.frame(g.Created), Ended: g.Ended,
		}
	})
}

// GoroutineName returns the function of g, safe to show.
func GoroutineName(g *state.Goroutine) string {
	switch {
	case g.ID == 0:
		return "runtime (timers)"
	case g.Main:
		return "main"
	case g.Entry == nil:
		return "goroutine"
	}
	return sanitize.Line(typeArguments.ReplaceAllString(g.Entry.ShortFunction(), ""))
}

var typeArguments = regexp.MustCompile(`\[.*\]`)

func (e *encoder) object(o *trace.Object) int {
	if o == nil {
		return -1
	}
	return number(e.objects, &e.Objects, o.ID, func() [2]uint64 {
		return [2]uint64{uint64(o.ID), uint64(e.class(e.timeline.summary.collector.Row(o, nil)))}
	})
}

func (e *encoder) class(row *stats.Row) int {
	return number(e.classes, &e.Classes, row, func() class {
		return class{sanitize.Line(row.Label()), sanitize.Line(row.Name), row.Kind.String(), row.Std, durationsOf(&row.Waits), durationsOf(&row.Holds), row.Overtakes}
	})
}

func durationsOf(d *stats.Durations) durations {
	return durations{d.Count, d.Total, d.Percentile(50), d.Percentile(99), d.Max}
}
