package trace

import (
	"bytes"
	"errors"
	"io"
	"math"
	"time"

	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// tailObjects is how many other objects must be used before an idle one can be forgotten.
const tailObjects = 1 << 16

// A Tail follows the recording of this process while it is being made. The zero
// value starts at the oldest event that the recording has.
//
// Its memory is bounded although a drop-in recording never frees an object: it
// forgets those that have long been idle. One that is used again has KindUnknown
// until the recording declares it anew, as a flight recording soon does.
type Tail struct {
	// Info describes the piece of the recording that the latest poll read.
	// MissingEnd says that recording has stopped early.
	Info Info

	position      recorder.Position
	symbols       *symbolTable
	recent, older idmap.Map[ObjectID, Object]
	now           time.Duration
	count         int64
}

// Poll calls visit for each event recorded since the previous poll. The event is
// valid only during the call. If a flight recording has overwritten some of them,
// it calls gap first. It returns ErrNotRecording if there is no recording.
func (t *Tail) Poll(gap func(), visit func(*Event)) error {
	data, next := recorder.Snapshot(t.position)
	if data == nil {
		return ErrNotRecording
	}
	f, info, err := indexBinary(bytes.NewReader(data), int64(len(data)), t.readSymbols)
	if err != nil {
		return err
	}
	if f.from > t.position.Stamp {
		gap()
	}
	t.Info, t.position = info, next
	f.size = math.MaxInt32 // the limits that grow with a file do not suit a piece of one

	m := f.merge().(*merger)
	m.objects, m.now = t.recent, t.now
	defer func() { t.recent, t.now = m.objects, m.now }()
	for e := new(Event); ; t.count++ {
		if err := m.next(e); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if e.Object != nil && e.Object.Kind == KindUnknown {
			t.recall(e, &m.objects)
		}
		if m.objects.Len() >= tailObjects {
			t.older, m.objects = m.objects, idmap.Map[ObjectID, Object]{}
		}
		e.Index = t.count
		visit(e)
	}
}

// recall gives e the older declaration of its object, if there is one.
func (t *Tail) recall(e *Event, recent *idmap.Map[ObjectID, Object]) {
	if o := t.older.Get(e.Object.ID); o != nil {
		if e.Object = o; e.Op != OpFree {
			recent.Put(o.ID, o)
		}
	}
}

func (t *Tail) readSymbols(f *binaryFile, chunks []chunk, buildRoot, goroot string) error {
	if t.symbols == nil {
		t.symbols = newSymbolTable(buildRoot, goroot)
	}
	for _, c := range chunks {
		if c.kind != wire.ChunkSymbols {
			continue
		}
		body, err := f.body(c, nil)
		if err != nil {
			return err
		}
		in := cursor{data: body}
		for in.more() {
			t.symbols.readRecord(&in)
		}
		if in.bad {
			return damaged("bad symbol in the live recording")
		}
	}
	f.stacks = t.symbols.stacks
	return nil
}
