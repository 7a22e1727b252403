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
	until := now()
	// An event stamped before until may still be on its way into its chunk.
	for i := range min(maxProcs, runtime.GOMAXPROCS(0)) {
		// Once a P is busy with a later event, it has finished the earlier ones.
		for p := &buffers.procs[i]; p.busy && p.Stamp < until; {
			yield()
		}
	}
	// Room is made before taking the lock, under which nothing may allocate.
	var out []byte
	for {
		lock()
		if session.used < wire.HeadSize {
			unlock()
			return nil, from
		}
		size := session.snapshot(nil, from, until)
		if size <= len(out) {
			size = session.snapshot(out, from, until)
			next := Position{until, symbols.size, number, oldestOpen}
			unlock()
			return out[:size], next
		}
		unlock()
		out = make([]byte, size+size/8+4*chunkSize)
	}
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

// snapshot fills out and returns the size used or, if out is nil, the most that
// may be needed: open chunks grow without the lock.
//
//go:norace
func (r *recording) snapshot(out []byte, from Position, until uint64) int {
	n := wire.HeadSize
	skip := from.Symbols
	for _, block := range symbols.blocks[:symbols.filled] {
		if skip < len(block) {
			size := wire.ChunkHead + len(block) - skip
			if out != nil {
				wire.PutChunkHead(out[n:n+size], wire.ChunkSymbols, 0, 0)
				putBytes(out[n+wire.ChunkHead:], block[skip:])
			}
			n += size
		}
		skip = max(skip-len(block), 0)
	}
	for at := wire.HeadSize; at < r.used; {
		chunk := r.mem[at : at+int(get64(r.mem[at:])>>32)]
		if part := r.needed(chunk, at, from.Stamp); part != nil {
			if out == nil {
				part = chunk
			} else {
				putBytes(out[n:], part)
				wire.Put32(out[n+wire.ChunkSize:], uint32(len(part)))
			}
			n += len(part)
		}
		if at += len(chunk); from.Session == sessions {
			at = max(at, from.Offset) // the first chunk, the description, is always wanted
		}
	}
	if out != nil {
		putBytes(out, r.mem[:wire.HeadSize])
		wire.Put64(out[wire.HeadUsed:], uint64(n))
		wire.Put64(out[wire.HeadFrom:], max(get64(out[wire.HeadFrom:]), from.Stamp))
		if on {
			wire.Put64(out[wire.HeadUntil:], until)
		}
	}
	return n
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
		return chunk[:p.Len] // what lies beyond may be half written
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
