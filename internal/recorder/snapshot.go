package recorder

import (
	"runtime"

	"github.com/syncscope/syncscope/internal/wire"
)

// A Position is how far a reader of snapshots has come. The zero value is the start.
type Position = struct {
	Stamp   uint64
	Symbols int
	// Offset is of the first chunk that may hold later events, in the recording
	// numbered Session. It spares a reader of a long file the walk over the rest.
	Session, Offset int
}

// Snapshot returns, as the bytes of a trace file, the symbols and the events
// that the recording has gained since a position, and the position after them.
// The file's HeadFrom is past from.Stamp if some of those events are gone. It
// returns nil if there is no recording.
//
// It holds the recorder's lock for one chunk at a time, so it delays a goroutine
// that needs a new chunk by no more than another such goroutine would. A flight
// recording may reuse chunks meanwhile. That moves HeadFrom, which is read last.
//
//go:norace
func Snapshot(from Position) ([]byte, Position) {
	if h := host(); h != nil {
		return h.Snapshot(from)
	}
	lock()
	number, oldestOpen := sessions, session.oldestOpen()
	unlock()
	if number == 0 {
		return nil, from
	}
	until := complete()
	c := copier{session: number, from: from}
	if !c.copyChunks() || !c.finish(until) {
		return nil, from
	}
	return c.out[:c.size], Position{until, c.symbols, number, oldestOpen}
}

// complete returns the present stamp, once all earlier events are in their chunks.
//
//go:norace
func complete() uint64 {
	until := boundary()
	if !clock.virtual {
		// A P says that it is busy before it reads the clock, but no processor orders
		// a store and the counter. Waiting here spares every event a full barrier.
		const storeDelay = 512 // ticks, or over a microsecond
		awaitStamp(until + storeDelay)
	}
	for i := range min(maxProcs, runtime.GOMAXPROCS(0)) {
		// Once a P is busy with a later event, it has finished the earlier ones.
		for p := &buffers.procs[i]; p.busy && p.Stamp < until; {
			yield()
		}
	}
	loadFence()
	return until
}

// oldestOpen returns the lowest offset at which events may still be written.
//
//go:norace
func (r *recording) oldestOpen() int {
	if len(r.closed) > 0 {
		return 0 // a flight recording reuses its chunks
	}
	offset := r.used
	for i := range r.procsUsed {
		if buffers.procs[i].Buf != nil {
			offset = min(offset, buffers.procs[i].offset)
		}
	}
	return offset
}

// A copier makes a snapshot.
type copier struct {
	session int
	from    Position
	out     []byte
	size    int // of out, so far
	symbols int // the length of the symbol stream that it has copied
}

// lock takes the recorder's lock, unless the recording has ended.
//
//go:norace
func (c *copier) lock() bool {
	lock()
	if sessions != c.session || session.used < wire.HeadSize {
		unlock()
		return false
	}
	return true
}

// reserve makes room for n more bytes. Nothing may allocate under the lock.
//
//go:norace
func (c *copier) reserve(n int) {
	if c.size+n > len(c.out) {
		grown := make([]byte, max(2*len(c.out), c.size+n))
		// In pieces, since the collector must wait for each to be moved.
		for at := 0; at < c.size; at += chunkSize {
			putBytes(grown[at:], c.out[at:min(at+chunkSize, c.size)])
		}
		c.out = grown
	}
}

//go:norace
func (c *copier) copyChunks() bool {
	if !c.lock() {
		return false
	}
	end := session.used
	unlock()
	if c.from.Stamp == 0 {
		c.reserve(end + end/16)
	}
	c.reserve(wire.HeadSize)
	c.size = wire.HeadSize
	for at := wire.HeadSize; at < end; {
		if !c.lock() {
			return false
		}
		chunk := session.mem[at : at+int(get64(session.mem[at:])>>32)]
		part := session.needed(chunk, at, c.from.Stamp)
		if c.size+len(part) > len(c.out) {
			unlock()
			c.reserve(len(chunk))
			continue
		}
		if part != nil {
			putBytes(c.out[c.size:], part)
			wire.Put32(c.out[c.size+wire.ChunkSize:], uint32(len(part)))
		}
		unlock()
		// The lock is not fair, so touch the next pages now, while others can take it.
		c.size += len(part)
		for page := c.size; part != nil && page < min(c.size+chunkSize, len(c.out)); page += 1 << 10 {
			c.out[page] = 0
		}
		if at += len(chunk); c.from.Session == c.session {
			at = max(at, c.from.Offset) // the first chunk, the description, is always wanted
		}
	}
	return true
}

// finish adds the header and the symbols, which by now cover every event copied.
//
//go:norace
func (c *copier) finish(until uint64) bool {
	if !c.lock() {
		return false
	}
	putBytes(c.out, session.mem[:wire.HeadSize])
	if on {
		wire.Put64(c.out[wire.HeadUntil:], until)
	}
	blocks, last := symbols.filled, []byte(nil)
	if c.symbols = symbols.size; blocks > 0 {
		last = symbols.blocks[blocks-1]
	}
	unlock()
	// Symbols are only ever appended, so those before last need no lock.
	skip := c.from.Symbols
	for i := range blocks {
		block := last
		if i < blocks-1 {
			block = symbols.blocks[i]
		}
		if skip < len(block) {
			size := wire.ChunkHead + len(block) - skip
			c.reserve(size)
			wire.PutChunkHead(c.out[c.size:c.size+size], wire.ChunkSymbols, 0, 0)
			putBytes(c.out[c.size+wire.ChunkHead:], block[skip:])
			c.size += size
		}
		skip = max(skip-len(block), 0)
	}
	wire.Put64(c.out[wire.HeadUsed:], uint64(c.size))
	wire.Put64(c.out[wire.HeadFrom:], max(get64(c.out[wire.HeadFrom:]), c.from.Stamp))
	return true
}

// needed returns the part of a chunk that belongs in a snapshot, or nil.
//
//go:norace
func (r *recording) needed(chunk []byte, offset int, since uint64) []byte {
	switch chunk[wire.ChunkKind] {
	case wire.ChunkInfo:
		return chunk
	case wire.ChunkSymbols:
		return nil
	}
	if p := &buffers.procs[int(chunk[wire.ChunkStream])|int(chunk[wire.ChunkStream+1])<<8]; p.offset == offset {
		written := p.Len // what lies beyond may be half written
		loadFence()
		return chunk[:written]
	}
	if get64(chunk[chunkSize-8:]) < since {
		return nil
	}
	return chunk
}

//go:norace
func get64(b []byte) (v uint64) {
	for i := 7; i >= 0; i-- {
		v = v<<8 | uint64(b[i])
	}
	return v
}
