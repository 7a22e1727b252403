package trace

import (
	"io"
	"math"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/internal/wire"
)

// A rawEvent is an event as stored, with numbers for its object and stack.
type rawEvent struct {
	op                              Op
	stamp, goroutine, object, stack uint64
	wire.Extra
}

// decode reads the event that follows e in its chunk.
func (e *rawEvent) decode(in *cursor) {
	first := in.data[in.at]
	in.at++
	e.op = Op(first & wire.OpMask)
	e.stamp += in.uvarint()
	if first&wire.HasGoroutine != 0 {
		e.goroutine += uint64(wire.Unzigzag(in.uvarint()))
	}
	if first&wire.HasObject != 0 {
		e.object += uint64(wire.Unzigzag(in.uvarint()))
	}
	e.stack = in.uvarint()
	e.Extra = wire.Extra{}
	if first&wire.HasExtra != 0 {
		e.decodeExtra(in)
	}
	if !e.op.valid() {
		in.fail()
	}
}

func (e *rawEvent) decodeExtra(in *cursor) {
	present := in.uvarint()
	if present&wire.ExtraFlags != 0 {
		e.Flags = uint32(in.uvarint())
	}
	if present&wire.ExtraArg != 0 {
		e.Arg = wire.Unzigzag(in.uvarint())
	}
	if present&wire.ExtraRef != 0 {
		e.Ref = in.uvarint()
	}
	if present&wire.ExtraRank != 0 {
		e.Rank = wire.Unzigzag(in.uvarint())
	}
	if present&wire.ExtraText != 0 {
		e.Text = in.string(wire.MaxText)
	}
}

// A stream is the events that one P recorded.
type stream struct {
	id      uint16
	head    rawEvent
	in      cursor
	current chunk
	rest    []chunk
}

// A merger reads all streams in the order of their stamps.
type merger struct {
	resolver
	file       *binaryFile
	heap       []*stream // by stamp
	goroutines goroutineSet
	openBytes  int
	err        error // due once the heap is empty
}

func (f *binaryFile) merge() eventSource {
	m := &merger{file: f, err: io.EOF, resolver: resolver{tick: f.tick, stacks: f.stacks}}
	for _, chunks := range f.streams {
		s := &stream{id: chunks[0].stream, rest: chunks}
		ok, err := m.advance(s)
		if err != nil {
			m.heap, m.err = nil, err
			break
		}
		if ok {
			m.heap = append(m.heap, s)
		}
	}
	m.heapify()
	return m
}

func (m *merger) heapify() {
	for i := len(m.heap) / 2; i >= 0; i-- {
		m.siftDown(i)
	}
}

// before orders streams by their next events. Ties go by number, so that every way
// of reading a file gives the same order.
func (s *stream) before(other *stream) bool {
	return s.head.stamp < other.head.stamp || s.head.stamp == other.head.stamp && s.id < other.id
}

// advance moves s to its next event. It returns io.EOF where the stream is cut,
// since the other streams cannot be trusted beyond that point.
func (m *merger) advance(s *stream) (bool, error) {
	for !s.in.more() {
		if len(s.rest) == 0 {
			lost := s.current.cut && s.in.at == len(s.in.data) || s.current.flags&wire.ChunkContinued != 0
			if m.file.cut && lost {
				return false, io.EOF
			}
			return false, nil
		}
		s.current, s.rest = s.rest[0], s.rest[1:]
		body, err := m.file.body(s.current, s.in.data)
		if err != nil {
			return false, err
		}
		if m.openBytes += cap(body) - cap(s.in.data); m.openBytes > maxOpenBytes {
			return false, damaged("its streams need more than %d MB at once", maxOpenBytes>>20)
		}
		s.in, s.head = cursor{data: body}, rawEvent{stamp: s.current.stamp}
	}
	s.head.decode(&s.in)
	switch {
	case !s.in.bad:
		return true, nil
	case s.current.cut:
		return false, io.EOF
	}
	return false, damaged("bad event in the chunk at byte %d", s.current.offset-wire.ChunkHead)
}

func (m *merger) next(e *Event) error {
	for len(m.heap) > 0 {
		s := m.heap[0]
		if s.head.stamp >= m.file.until {
			break
		}
		if s.head.stack >= uint64(len(m.stacks)) && !m.file.cut {
			return damaged("an event names stack %d, which is not defined", s.head.stack)
		}
		keep := s.head.stamp >= m.file.from
		if !m.resolve(&s.head, e) {
			keep = false
		}
		m.goroutines.see(e)
		if int64(m.objects.Len()+m.goroutines.live.Len()) > liveLimit(m.file.size) {
			m.heap, m.err = nil, tooManyLive(m.file.size)
			break
		}
		switch ok, err := m.advance(s); {
		case err != nil:
			m.heap, m.err = nil, err
		case !ok:
			last := len(m.heap) - 1
			m.heap[0], m.heap = m.heap[last], m.heap[:last]
		}
		if len(m.heap) > 1 {
			m.siftDown(0)
		}
		if keep {
			return nil
		}
	}
	return m.err
}

func (m *merger) siftDown(i int) {
	for h := m.heap; ; {
		child := 2*i + 1
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if child >= len(h) || h[i].before(h[child]) {
			return
		}
		h[i], h[child] = h[child], h[i]
		i = child
	}
}

// A resolver turns stored events into Events.
type resolver struct {
	tick    float64
	stacks  []*Stack
	objects idmap.Map[ObjectID, Object]
	now     time.Duration
}

// resolve fills in e, and reports whether it says anything new: a flight
// recording declares its objects again and again.
func (r *resolver) resolve(raw *rawEvent, e *Event) bool {
	at := time.Duration(raw.stamp & math.MaxInt64)
	if r.tick != 1 {
		at = time.Duration(float64(at) * r.tick)
	}
	r.now = max(r.now, at)
	e.Time, e.G, e.Op, e.Flags = r.now, GoID(raw.goroutine), raw.op, Flags(raw.Flags)
	e.Arg, e.Ref, e.Rank, e.Text = raw.Arg, raw.Ref, raw.Rank, raw.Text
	e.Object, e.Stack = nil, nil
	if raw.stack < uint64(len(r.stacks)) {
		e.Stack = r.stacks[raw.stack]
	}
	id := ObjectID(raw.object)
	if id == 0 {
		return true
	}
	e.Object = r.objects.Get(id)
	if raw.op == OpNew && e.Object != nil && e.Object.Kind != KindUnknown {
		return false
	}
	// An Object that has been handed out never changes: those who keep events rely on it.
	if e.Object == nil || raw.op == OpNew {
		e.Object = &Object{ID: id}
		r.objects.Put(id, e.Object)
	}
	switch raw.op {
	case OpNew:
		declare(e)
		return raw.Ref&wire.DeclaredEarlier == 0
	case OpFree:
		r.objects.Delete(id)
	}
	return true
}

// declare moves what wire.Declaration packed from the event to its object.
func declare(e *Event) {
	o := e.Object
	o.Kind, o.Order, o.Traits = Kind(e.Ref), Order(e.Ref>>8), Traits(e.Ref>>16)
	if o.Kind >= wire.KindCount || o.Order >= wire.OrderCount {
		o.Kind, o.Order = KindUnknown, OrderNone
	}
	o.Capacity, o.Initial, o.Stack = e.Arg, e.Rank, e.Stack
	o.Type, o.Name, _ = strings.Cut(e.Text, "\x00")
	e.Arg, e.Ref, e.Rank, e.Text = 0, 0, 0, ""
}
