package trace

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/syncscope/syncscope/internal/wire"
)

// parseJSONL packs the text into a binary trace in out. A bad line then shows
// at once, and the several passes of an analysis run at the binary form's speed.
func parseJSONL(in *input, out *spool) (*Trace, error) {
	text := newLines(in)
	head, err := readHeader(text)
	if err != nil {
		return nil, err
	}
	info := Info{
		Program: head.Program, Package: head.Package, PID: int(head.PID), GoVersion: head.GoVersion, GOROOT: head.GOROOT,
		Mode: head.Mode, Start: head.Start, MissingStart: head.MissingStart, MissingEnd: head.MissingEnd,
		AllAsleep: head.AllAsleep, Notices: head.Notices,
	}
	for key, value := range head.Names {
		info.setName(key, value)
	}
	r := &jsonReader{
		packer: newPacker(out, new(Info)), stored: in.stored, last: Event{G: 1},
		stacks: map[uint64]deepStack{0: {}}, objects: map[string]*jsonObject{},
	}
	notice := ""
	for notice == "" {
		if err := text.next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		var line jsonLine
		switch err := decodeLine(text.text, &line); {
		case text.unended && errors.Is(err, errUnfinished):
			notice = fmt.Sprintf("the trace file is cut short in line %d; it was read as far as it goes", text.number)
		case err != nil:
			return nil, text.bad(err)
		default:
			if r.line(&line); r.err != nil {
				return nil, text.bad(r.err)
			}
		}
	}
	if notice != "" || in.cut || head.HasEOF && !r.sawEOF {
		info.MissingEnd, info.AllAsleep = true, false
		info.Notices = append(info.Notices, cmp.Or(notice, cutNotice))
	}
	if err := r.packer.finish(); err != nil {
		return nil, err
	}
	t, err := parseBinary(out, out.size)
	if err != nil {
		return nil, err
	}
	t.Info = info
	return t, nil
}

func readHeader(text *lines) (*jsonHeader, error) {
	err := text.next()
	switch {
	case errors.Is(err, io.EOF), err != nil && errors.Is(text.scanner.Err(), bufio.ErrTooLong):
		return nil, ErrNotTrace
	case err != nil:
		return nil, err
	}
	var top map[string]json.RawMessage
	switch err := json.Unmarshal(text.text, &top); {
	case err != nil && len(text.text) > 1 && text.text[0] == '{' && bytes.Contains(text.text, headerKey):
		// Told below, by line.
	case top["synctrace"] == nil && (top["op"] != nil || err != nil && headerIsNear(text)):
		return nil, fmt.Errorf(`%w: in JSON Lines, the first line is {"synctrace":%d}, and each line is one object`, ErrNotTrace, wire.Version)
	case top["synctrace"] == nil:
		return nil, ErrNotTrace
	}
	if version := new(jsonInt); version.UnmarshalJSON(top["synctrace"]) == nil && *version > wire.Version {
		return nil, newerVersion(uint64(*version))
	}
	head := &jsonHeader{Mode: Instrumented}
	switch err := decodeLine(text.text, head); {
	case err != nil:
		return nil, text.bad(err)
	case head.Version < 1:
		return nil, text.bad(fmt.Errorf(`"synctrace" is the format's version, %d`, wire.Version))
	case head.Mode != Instrumented && head.Mode != DropIn && head.Mode != "":
		return nil, text.bad(fmt.Errorf("unknown mode %.40q; choose from %s, %s", head.Mode, Instrumented, DropIn))
	}
	return head, nil
}

var headerKey = []byte(`"synctrace":`)

// headerIsNear spots a trace that was indented, put in an array or given a title.
func headerIsNear(text *lines) bool {
	for range 3 {
		if bytes.Contains(text.text, headerKey) {
			return true
		}
		if text.next() != nil {
			break
		}
	}
	return false
}

var errUnfinished = errors.New("the JSON object does not end on this line (with jq, use -c)")

// decodeLine refuses unknown fields: a misspelt one would silently change the trace.
func decodeLine(text []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	switch err := decoder.Decode(into); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errUnfinished
	case err != nil && strings.Contains(err.Error(), `unknown field "synctrace"`):
		return errors.New("a second trace begins; give each its own file")
	case err != nil:
		return explainJSON(err)
	case decoder.InputOffset() < int64(len(text)):
		return errors.New("want one JSON object on each line, with nothing after it")
	case !utf8.Valid(text):
		return errors.New("it is not UTF-8; save the file as UTF-8 or UTF-16")
	}
	return nil
}

// A jsonReader turns the lines after the header into a packer's events.
type jsonReader struct {
	fields
	packer *packer
	stored *counter
	last   Event
	sawEOF bool

	set     StackSet
	stacks  map[uint64]deepStack
	objects map[string]*jsonObject // by number or name
	// numbered says whether objects go by numbers, and lastID counts those that go by names.
	numbered bool
	lastID   ObjectID
}

type deepStack struct {
	*Stack
	depth int
}

func (r *jsonReader) line(l *jsonLine) {
	switch {
	case l.Op != "":
		r.event(l)
	case l.Goroutine.set || l.Time.set:
		r.fail(`the event has no "op"`)
	case l.Frames != nil && l.Object == nil:
		r.defineStack(l)
	case l.Object != nil && l.Kind != "":
		r.object(l, &Event{Stack: r.stack(l).Stack})
	case l.EOF:
		r.sawEOF = true
	case l.Comment == "" || l.Object != nil:
		r.fail(`the event has no "op"`)
	}
	// The packer pads its output to fit its content, so the text must fit too.
	if r.stored.n < sizeToHold(len(r.set.stacks)+len(r.stacks), int64(len(r.objects)+r.packer.goroutines.live.Len())) {
		r.fail("too many frames, objects or goroutines for a file of this size")
	}
}

// defaultStep is the time between events that give none.
const defaultStep = time.Microsecond

func (r *jsonReader) event(l *jsonLine) {
	e := Event{
		Time: r.last.Time + min(defaultStep, math.MaxInt64-r.last.Time), G: r.last.G,
		Op: Op(r.named("op", l.Op, opNames[:])), Flags: Flags(r.bits("flag", l.Flags, flagNames, 32)),
		Arg: r.signed("arg", l.Arg), Ref: r.unsigned("ref", l.Ref), Rank: r.signed("rank", l.Rank),
		Text: r.text("text", l.Text, wire.MaxText), Stack: r.stack(l).Stack,
	}
	if l.Time.set {
		if e.Time = time.Duration(r.signed("time_ns", l.Time)); e.Time < r.last.Time {
			r.fail("time goes back, from %d to %d; sort the events by time", r.last.Time, e.Time)
		}
	}
	if l.Goroutine.set {
		e.G = GoID(r.unsigned("goroutine", l.Goroutine))
	}
	if l.State != "" {
		e.Arg = int64(r.named("state", l.State, stateNames[:]))
	}
	if r.err != nil {
		return
	}
	e.Object = r.object(l, &e)
	if e.Op == OpNew && (e.Arg != 0 || e.Ref != 0 || e.Rank != 0 || e.Text != "") {
		r.fail(`"new" takes "capacity", "initial" and "name", not "arg", "ref", "rank" or "text"`)
	}
	if !l.Arg.set && countsPermits(&e) {
		e.Arg = 1
	}
	r.emit(&e)
	r.last = e
}

func (r *jsonReader) emit(e *Event) {
	if r.err == nil {
		r.err = r.packer.event(e)
	}
}

func (r *jsonReader) defineStack(l *jsonLine) {
	id := r.unsigned("stack", l.Stack)
	if _, defined := r.stacks[id]; defined {
		r.fail(`a stack needs a "stack" number of its own, above 0`)
	}
	r.stacks[id] = r.push(l)
}

// stack returns the stack of an event or an object.
func (r *jsonReader) stack(l *jsonLine) deepStack {
	switch {
	case l.Frames != nil:
		return r.push(l)
	case l.Stack.set:
		return r.definedStack("stack", l.Stack)
	case l.At == "":
		return deepStack{}
	}
	colon := strings.LastIndexByte(l.At, ':')
	line, err := strconv.ParseInt(l.At[colon+1:], 10, 32)
	if colon < 0 || err != nil {
		r.fail(`"at" is a file and a line, such as "main.go:12", not %.80q`, l.At)
		return deepStack{}
	}
	l.Frames = []jsonFrame{{Function: l.Function, File: l.At[:colon], Line: jsonInt(line)}}
	return r.push(l)
}

func (r *jsonReader) definedStack(field string, n jsonNumber) deepStack {
	s, defined := r.stacks[r.unsigned(field, n)]
	if !defined {
		r.fail("stack %d is not defined by an earlier line", n.bits)
	}
	return s
}

func (r *jsonReader) push(l *jsonLine) deepStack {
	s := r.definedStack("caller", l.Caller)
	if s.depth += len(l.Frames); s.depth > maxDepth {
		r.fail("the stack is over %d frames deep", maxDepth)
	}
	for i := len(l.Frames) - 1; i >= 0 && r.err == nil; i-- {
		f := l.Frames[i]
		if f.Line < 0 || f.Line > math.MaxInt32 {
			r.fail(`"line" is out of range`)
		}
		s.Stack = r.set.Push(s.Stack, Frame{
			Function: r.text("function", f.Function, wire.MaxString), File: r.text("file", f.File, wire.MaxString),
			Line: int(f.Line), Origin: Origin(r.named("origin", f.Origin, originNames)),
		})
	}
	return s
}
