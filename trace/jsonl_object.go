package trace

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/syncscope/syncscope/internal/wire"
)

type jsonObject struct {
	Object
	// guessed says that no line gave its kind.
	guessed bool
}

// object returns the object of the event e, which has no Op if the line only
// declares the object. The first line to mention an object declares it.
func (r *jsonReader) object(l *jsonLine, e *Event) *Object {
	key, id := r.objectKey(l.Object)
	if key == "" {
		if l.Kind != "" || needsObject(e.Op) && l.Object == nil {
			r.fail(`"object" is missing`)
		}
		return nil
	}
	kind := Kind(r.named("kind", l.Kind, kindNames[:]))
	o := r.objects[key]
	switch {
	case o == nil || o.Kind == KindUnknown && (e.Op == OpNew || kind != KindUnknown):
		if o != nil {
			id = o.ID
		}
		o = r.declare(l, e, key, id, kind)
	case e.Op == OpNew || e.Op == 0:
		r.fail("object %.40s is already declared", l.Object)
	case l.Kind != "" && kind != o.Kind:
		r.fail(`object %.40s is of kind %v here, but of kind %v since its first line`, l.Object, kind, o.Kind)
	case o.guessed && !fits(o.Kind, e):
		r.fail(`object %.40s was taken to be of kind %v; give its "kind" on its first line`, l.Object, o.Kind)
	}
	if e.Op == OpFree {
		delete(r.objects, key)
	}
	return &o.Object
}

// objectKey returns an object's name, or its number in both forms.
func (r *jsonReader) objectKey(raw json.RawMessage) (key string, id ObjectID) {
	if raw == nil {
		return "", 0
	}
	if raw[0] == '"' {
		_ = json.Unmarshal(raw, &key) // the whole line has been parsed
	} else {
		var n jsonNumber
		if err := n.UnmarshalJSON(raw); err != nil {
			r.fail(`"object" is a number or a name: %v`, err)
		}
		if id = ObjectID(r.unsigned("object", n)); id != 0 {
			key, r.numbered = strconv.FormatUint(uint64(id), 10), true
		}
	}
	if r.numbered && key != "" && (id == 0 || r.lastID != 0) {
		r.fail("objects go by numbers or by names throughout a trace, not by both")
	}
	return key, id
}

func (r *jsonReader) declare(l *jsonLine, e *Event, key string, id ObjectID, kind Kind) *jsonObject {
	o := &jsonObject{guessed: l.Kind == "", Object: Object{
		ID: id, Kind: kind, Name: l.Name, Type: l.Type,
		Order: Order(r.named("order", l.Order, orderNames[:])), Traits: Traits(r.bits("trait", l.Traits, traitNames, 8)),
		Capacity: r.signed("capacity", l.Capacity), Initial: r.signed("initial", l.Initial), Stack: e.Stack,
	}}
	if !r.numbered {
		o.Name = cmp.Or(o.Name, key)
	}
	if id == 0 {
		r.lastID++
		o.ID = r.lastID
	}
	if len(o.Type)+len(o.Name) >= wire.MaxText || strings.Contains(o.Type, "\x00") {
		r.fail(`"name" and "type" must be under %d bytes together, with no NUL in "type"`, wire.MaxText)
	}
	if o.guessed {
		if o.Kind = likelyKind(e); o.Kind == KindUnknown {
			r.fail(`object %.40s needs a "kind"`, l.Object)
		}
	}
	r.objects[key] = o
	if e.Op != 0 && e.Op != OpNew && o.Kind != KindUnknown {
		r.emit(&Event{Time: e.Time, G: e.G, Op: OpNew, Object: &o.Object, Stack: e.Stack})
	}
	return o
}

// needsObject reports whether an operation means nothing without an object.
// The writer gives "object":0 where one has none even so.
func needsObject(op Op) bool {
	switch op {
	case OpNew, OpAcquire, OpRelease, OpPass, OpWait, OpNotify, OpAdd, OpSend, OpRecv, OpClose:
		return true
	}
	return false
}

// likelyKind returns the commonest kind of object on which e can be.
func likelyKind(e *Event) Kind {
	switch e.Op {
	case OpRequest, OpAcquire, OpRelease, OpTryFail:
		switch {
		case e.Flags.Has(Send):
			return KindChan
		case e.Flags.Has(Read):
			return KindRWMutex
		}
		return KindMutex
	case OpSend, OpRecv, OpClose, OpCase:
		return KindChan
	case OpWait, OpNotify, OpWake:
		return KindCond
	case OpAdd:
		return KindWaitGroup
	case OpPass:
		return KindOnce
	case OpArm:
		return KindTimer
	}
	return KindUnknown
}

// fits reports whether e can be on an object of a kind that likelyKind returned.
func fits(kind Kind, e *Event) bool {
	switch likely := likelyKind(e); likely {
	case KindUnknown, kind:
		return true
	case KindMutex:
		return kind.IsLock() || kind == KindChan && e.Op == OpRequest
	case KindCond:
		return kind == KindWaitGroup && e.Op != OpNotify
	}
	return false
}
