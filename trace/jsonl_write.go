package trace

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"strconv"

	"github.com/syncscope/syncscope/internal/wire"
)

// framesPerLine keeps the line of a stack within maxLine. A deeper stack goes
// on in its caller's line.
const framesPerLine = 64

// WriteJSONL writes the trace to w as JSON Lines, a text form that Open and
// Parse read back. Nothing is lost, except that a byte of a name which is not
// UTF-8 becomes U+FFFD.
func (t *Trace) WriteJSONL(w io.Writer) error {
	info := &t.Info
	names := map[string]string{}
	maps.Copy(names, info.Names)
	for file, fingerprint := range info.Sources {
		names[wire.NameSource+file] = fingerprint
	}
	if info.Schedule != "" {
		names[wire.NameSchedule] = info.Schedule
	}
	head, err := json.Marshal(jsonHeader{
		Version: wire.Version, Program: info.Program, Package: info.Package, PID: jsonInt(info.PID), GoVersion: info.GoVersion,
		GOROOT: info.GOROOT, Mode: info.Mode, Start: info.Start.UTC(), MissingStart: info.MissingStart,
		MissingEnd: info.MissingEnd, AllAsleep: info.AllAsleep, Notices: info.Notices, Names: names, HasEOF: true,
	})
	if err != nil {
		return err
	}
	if len(head) >= maxLine {
		return fmt.Errorf("the trace's names and notices are over %d MB", maxLine>>20)
	}
	j := &jsonWriter{out: bufio.NewWriterSize(w, 64<<10), stacks: map[*Stack]writtenStack{}, declared: map[ObjectID]bool{}}
	j.write(head)
	if err := t.Each(j.event); err != nil {
		return err
	}
	if j.err != nil {
		return j.err
	}
	j.write([]byte(`{"eof":true}`))
	return j.out.Flush()
}

type jsonWriter struct {
	out      *bufio.Writer
	err      error
	line     jsonText
	stacks   map[*Stack]writtenStack
	declared map[ObjectID]bool
}

type writtenStack struct {
	id uint64
	at string
}

func (j *jsonWriter) write(line []byte) {
	_, _ = j.out.Write(line) // an error sticks
	if err := j.out.WriteByte('\n'); err != nil {
		j.err = err
	}
}

func (j *jsonWriter) event(e *Event) bool {
	if !e.Op.valid() {
		j.err = fmt.Errorf("event %d has no valid operation", e.Index)
		return false
	}
	o := e.Object
	if o != nil && o.Kind != KindUnknown && !j.declared[o.ID] {
		j.declared[o.ID] = true
		if e.Op != OpNew {
			// Its OpNew came before the start of a flight recording.
			made := j.stack(o.Stack)
			j.write(jsonText("{").object(o).declaration(o).unsigned("stack", made.id).end())
		}
	}
	stack := j.stack(e.Stack)
	b := strconv.AppendInt(append(j.line[:0], `{"time_ns":`...), int64(e.Time), 10)
	line := jsonText(strconv.AppendUint(jsonText(b).key("goroutine"), uint64(e.G), 10))
	line = line.string("op", e.Op.String()).list("flags", bitNames(uint32(e.Flags), flagNames))
	if o != nil {
		line = line.object(o)
		switch e.Op {
		case OpNew:
			line = line.declaration(o)
		case OpFree:
			delete(j.declared, o.ID)
		}
	} else if needsObject(e.Op) {
		line = append(line.key("object"), '0')
	}
	switch {
	case e.Op == OpStatus && e.Arg > 0 && e.Arg < wire.StateCount:
		line = line.string("state", State(e.Arg).String())
	case e.Arg == 0 && countsPermits(e):
		line = append(line.key("arg"), '0')
	default:
		line = line.signed("arg", e.Arg)
	}
	line = line.unsigned("ref", e.Ref).signed("rank", e.Rank).string("text", e.Text)
	j.line = line.unsigned("stack", stack.id).string("at", stack.at).end()
	j.write(j.line)
	return j.err == nil
}

// stack writes the line that defines s, unless it has been written.
func (j *jsonWriter) stack(s *Stack) writtenStack {
	written, ok := j.stacks[s]
	if ok || s == nil {
		return written
	}
	var frames []jsonFrame
	rest := s
	for ; rest != nil && len(frames) < framesPerLine; rest = rest.Caller {
		frame := jsonFrame{Function: rest.Function, File: rest.File, Line: jsonInt(max(rest.Line, 0))}
		if rest.Origin != OriginUser {
			frame.Origin = nameIn(originNames, rest.Origin)
		}
		frames = append(frames, frame)
	}
	caller := j.stack(rest)
	written.id = uint64(len(j.stacks) + 1)
	if site := s.Site(); site != nil {
		written.at = site.File + ":" + strconv.Itoa(site.Line)
	}
	j.stacks[s] = written
	list, _ := json.Marshal(frames) // strings and numbers cannot fail
	line := append(jsonText("{").unsigned("stack", written.id).key("frames"), list...)
	j.write(line.unsigned("caller", caller.id).end())
	return written
}

// A jsonText is a line being written. Its methods leave zero values out.
// encoding/json would take several times as long for each event.
type jsonText []byte

func (t jsonText) key(name string) jsonText {
	if len(t) > 1 {
		t = append(t, ',')
	}
	return append(append(append(t, '"'), name...), `":`...)
}

func (t jsonText) end() jsonText { return append(t, '}') }

func (t jsonText) unsigned(name string, v uint64) jsonText {
	if v == 0 {
		return t
	}
	return strconv.AppendUint(t.key(name), v, 10)
}

func (t jsonText) signed(name string, v int64) jsonText {
	if v == 0 {
		return t
	}
	return strconv.AppendInt(t.key(name), v, 10)
}

func (t jsonText) string(name, s string) jsonText {
	if s == "" {
		return t
	}
	return t.key(name).quote(s)
}

func (t jsonText) quote(s string) jsonText {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			quoted, _ := json.Marshal(s) // a string cannot fail
			return append(t, quoted...)
		}
	}
	return append(append(append(t, '"'), s...), '"')
}

func (t jsonText) list(name string, values []string) jsonText {
	if len(values) == 0 {
		return t
	}
	t = append(t.key(name), '[')
	for _, v := range values {
		t = append(t.quote(v), ',')
	}
	return append(t[:len(t)-1], ']')
}

func (t jsonText) object(o *Object) jsonText {
	return t.unsigned("object", uint64(o.ID)).string("kind", o.Kind.String()).string("name", o.Name)
}

func (t jsonText) declaration(o *Object) jsonText {
	if o.Order != OrderNone {
		t = t.string("order", o.Order.String())
	}
	t = t.string("type", o.Type).list("traits", bitNames(uint32(o.Traits), traitNames))
	return t.signed("capacity", o.Capacity).signed("initial", o.Initial)
}
