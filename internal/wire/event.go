package wire

// Bits of an event's first byte, which is never 0.
const (
	OpMask       = 0x1f
	HasGoroutine = 0x20 // else that of the chunk's previous event
	HasObject    = 0x40 // else that of the chunk's previous event
	HasExtra     = 0x80
)

// Bits of the byte that lists an event's rarer fields.
const (
	ExtraFlags = 1 << iota
	ExtraArg
	ExtraRef
	ExtraRank
	ExtraText
)

// Extra holds the fields that most events leave zero.
type Extra struct {
	Flags uint32
	Arg   int64
	Ref   uint64
	Rank  int64
	Text  string
}

// Declaration packs what an OpNew event says of its object. Text is the
// object's type, a NUL and its name, or empty.
//
//go:norace
func Declaration(kind, order, traits uint8, capacity, initial int64, text string) Extra {
	return Extra{Ref: uint64(kind) | uint64(order)<<8 | uint64(traits)<<16, Arg: capacity, Rank: initial, Text: text}
}

// DeclaredEarlier marks the Ref of a declaration that is no event of the
// trace: the object was made before the start of a flight recording.
const DeclaredEarlier = 1 << 24

// An Encoder appends events to one chunk, each relative to the one before.
type Encoder struct {
	Buf       []byte
	Len       int
	Stamp     uint64
	Goroutine uint64
	Object    uint64
}

// Begin makes chunk, which must be zeroed, an empty chunk of the given stream.
//
//go:norace
func (e *Encoder) Begin(chunk []byte, stream int, stamp uint64) {
	PutChunkHead(chunk, ChunkEvents, stream, stamp)
	e.Buf, e.Len, e.Stamp, e.Goroutine, e.Object = chunk, ChunkHead, stamp, 0, 0
}

// PutChunkHead writes a chunk's header, its kind last.
//
//go:norace
func PutChunkHead(chunk []byte, kind byte, stream int, stamp uint64) {
	chunk[ChunkStream], chunk[ChunkStream+1] = byte(stream), byte(stream>>8)
	Put32(chunk[ChunkSize:], uint32(len(chunk)))
	Put64(chunk[ChunkStamp:], stamp)
	chunk[ChunkKind] = kind
}

// Put appends an event; x may be nil. The caller has checked for room.
//
//go:norace
func (e *Encoder) Put(op byte, stamp, goroutine, object uint64, stack uint32, x *Extra) {
	e.Commit(e.Stage(op, stamp, goroutine, object, stack, x))
}

// Commit stores the first byte of a staged event, without which no reader sees
// it. So a process that is killed leaves no half event.
//
//go:norace
func (e *Encoder) Commit(first byte, size int) {
	e.Buf[e.Len] = first
	e.Len += size
}

// Stage is Put but for the first byte, which it returns for Commit.
//
//go:norace
func (e *Encoder) Stage(op byte, stamp, goroutine, object uint64, stack uint32, x *Extra) (first byte, size int) {
	b := e.Buf[e.Len:]
	n := PutUvarint(b, 1, stamp-e.Stamp)
	e.Stamp = stamp
	if goroutine != e.Goroutine {
		op |= HasGoroutine
		n = PutUvarint(b, n, Zigzag(int64(goroutine-e.Goroutine)))
		e.Goroutine = goroutine
	}
	if object != e.Object {
		op |= HasObject
		n = PutUvarint(b, n, Zigzag(int64(object-e.Object)))
		e.Object = object
	}
	n = PutUvarint(b, n, uint64(stack))
	if x != nil {
		if end := x.put(b, n); end > n {
			op |= HasExtra
			n = end
		}
	}
	return op, n
}

//go:norace
func (x *Extra) put(b []byte, at int) int {
	var present byte
	n := at + 1
	if x.Flags != 0 {
		present |= ExtraFlags
		n = PutUvarint(b, n, uint64(x.Flags))
	}
	if x.Arg != 0 {
		present |= ExtraArg
		n = PutUvarint(b, n, Zigzag(x.Arg))
	}
	if x.Ref != 0 {
		present |= ExtraRef
		n = PutUvarint(b, n, x.Ref)
	}
	if x.Rank != 0 {
		present |= ExtraRank
		n = PutUvarint(b, n, Zigzag(x.Rank))
	}
	if x.Text != "" {
		present |= ExtraText
		n = PutString(b, n, x.Text[:min(len(x.Text), MaxText)])
	}
	if present == 0 {
		return at
	}
	b[at] = present
	return n
}
