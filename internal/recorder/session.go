package recorder

import (
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

const (
	chunkSize = 16 << 10
	// A flight recording forgets its oldest events an era at a time, and each
	// era declares its objects anew.
	erasKept = 8
	// NoFile is the descriptor of memory that needs no file to be extended.
	NoFile = ^uintptr(0)
)

// FlightReserve is the address space that a flight recording needs beyond its
// events: for symbols and each P's open chunk. Little of it is ever touched.
const FlightReserve = maxSymbolBytes + maxProcs*chunkSize/4

// A Store is where a recording goes. It is an alias so that the module's copy
// of this package can hand one to the standard library's.
type Store = struct {
	// Mem is zeroed, and as long as the trace may grow.
	Mem []byte
	// File is open for appending to the empty file that Mem maps, or is NoFile.
	File uintptr
	// Evict, if not nil, drops written pages of Mem from the process's memory.
	Evict func([]byte)
	// Flight, if not 0, keeps only about so many bytes of the latest events.
	Flight int
	// Info is pairs of keys and values; Wall is the time in Unix nanoseconds.
	Info []string
	Wall int64
}

var (
	on       bool
	session  recording
	sessions int // begun so far
)

// A recording hands out the chunks of a Store.
type recording struct {
	store                 Store
	mem                   []byte
	used, backed, evicted int
	streams               uint32
	procsUsed             int    // one more than the highest P that has recorded
	symbols               []byte // the free part of the current symbol chunk

	// Flight recordings reuse the chunk that was closed first.
	closed         []closedChunk
	oldest, queued int
	closings       int
	eraStarts      [2 * erasKept]uint64
}

type closedChunk struct{ offset, era int }

// Start begins a recording. It reports false if there is one already.
//
//go:norace
func Start(store Store) bool {
	if h := host(); h != nil {
		return h.Start(store)
	}
	info := append(hostInfo(), store.Info...)
	closed := make([]closedChunk, store.Flight/chunkSize)
	lock()
	if session.mem != nil {
		unlock()
		return false
	}
	if buffers == nil {
		buffers = &allocate[bufferSet](1)[0]
	}
	clock.start(store.Wall)
	nextEra()
	forgetGoroutines()
	sessions++
	session = recording{store: store, mem: store.Mem, closed: closed}
	if store.File == NoFile {
		session.backed = len(store.Mem)
	}
	barrier()
	turn(true)
	session.begin(info)
	unlock()
	return true
}

//go:norace
func (r *recording) begin(info []string) {
	if r.claim(wire.HeadSize, 0) == nil {
		return
	}
	putBytes(r.mem, wire.Magic)
	wire.Put32(r.mem[wire.HeadVersion:], wire.Version)
	clock.publish(r.mem)
	size := wire.ChunkHead
	for _, s := range info {
		size += min(len(s), wire.MaxString) + 2
	}
	chunk := r.claim(size, 0)
	if chunk == nil {
		return
	}
	n := wire.ChunkHead
	for _, s := range info {
		n = wire.PutString(chunk, n, s[:min(len(s), wire.MaxString)])
	}
	publishChunk(chunk, wire.ChunkInfo, 0, 0)
	for _, block := range symbols.blocks[:symbols.filled] {
		r.writeSymbols(block)
		r.symbols = nil
	}
}

// Stop ends the recording and returns the length of its trace. When it returns,
// no goroutine touches the store any more.
//
//go:norace
func Stop() int {
	if h := host(); h != nil {
		return h.Stop()
	}
	until := boundary()
	lock()
	if on {
		turn(false)
		wire.Put64(session.mem[wire.HeadUntil:], max(until, now()+1))
	}
	unlock()
	awaitUnpinned()
	lock()
	used := session.used
	for i := range session.procsUsed {
		buffers.procs[i] = proc{}
	}
	session = recording{}
	unlock()
	return used
}

// stopEarly gives up, leaving the program to run on. The trace is whole up to stamp.
//
//go:norace
func stopEarly(why byte, stamp uint64) {
	if on && session.backed >= wire.HeadSize {
		wire.Put64(session.mem[wire.HeadUntil:], max(stamp, 1))
		session.mem[wire.HeadStopped] = why
	}
	turn(false)
}

//go:norace
func turn(to bool) {
	on = to
	switched()
}

// refill gives p a new chunk. The caller holds the lock.
//
//go:norace
func (r *recording) refill(p *proc, id int, stamp uint64) bool {
	if !on {
		return false
	}
	offset := r.used
	var chunk []byte
	if len(r.closed) > 0 && r.queued == len(r.closed) {
		offset = r.reuse()
		chunk = r.mem[offset : offset+chunkSize]
	} else if chunk = r.claim(chunkSize, stamp); chunk == nil {
		return false
	}
	if p.Buf == nil {
		r.streams, r.procsUsed = r.streams+1, max(r.procsUsed, id+1)
		wire.Put32(r.mem[wire.HeadStreams:], r.streams)
	} else {
		// The last stamp goes in the unused end, for snapshots to skip the chunk by.
		wire.Put64(p.Buf[chunkSize-8:], p.Stamp)
		p.Buf[wire.ChunkFlags] = wire.ChunkContinued
		r.retire(p.offset, stamp)
	}
	p.offset = offset
	publishChunk(chunk, wire.ChunkEvents, id, stamp)
	p.Begin(chunk, id, stamp)
	return true
}

// publishChunk writes a chunk's header, so that whoever sees its kind sees the rest.
//
//go:norace
func publishChunk(chunk []byte, kind byte, stream int, stamp uint64) {
	wire.PutChunkHead(chunk, chunk[wire.ChunkKind], stream, stamp)
	storeFence()
	chunk[wire.ChunkKind] = kind
}

// retire queues a full chunk of a flight recording for reuse.
//
//go:norace
func (r *recording) retire(offset int, stamp uint64) {
	if len(r.closed) == 0 {
		return
	}
	perEra := max(len(r.closed)/erasKept, 1)
	r.closed[(r.oldest+r.queued)%len(r.closed)] = closedChunk{offset, r.closings / perEra}
	r.queued++
	if r.closings++; r.closings%perEra == 0 {
		r.eraStarts[r.closings/perEra%len(r.eraStarts)] = max(stamp, now()) + 1
		nextEra()
	}
}

// reuse empties the oldest full chunk and returns its offset.
//
//go:norace
func (r *recording) reuse() int {
	victim := r.closed[r.oldest]
	r.oldest, r.queued = (r.oldest+1)%len(r.closed), r.queued-1
	wire.Put64(r.mem[wire.HeadFrom:], r.eraStarts[(victim.era+1)%len(r.eraStarts)])
	chunk := r.mem[victim.offset : victim.offset+chunkSize]
	chunk[wire.ChunkFlags], chunk[wire.ChunkHead] = 0, 0 // so that it reads as empty at once
	storeFence()
	clear(chunk[wire.ChunkHead:])
	return victim.offset
}

// claim returns the next size bytes of the store, or stops the recording.
//
//go:norace
func (r *recording) claim(size int, stamp uint64) []byte {
	end := r.used + size
	if end > len(r.mem) {
		stopEarly(wire.StoppedAtLimit, stamp)
		return nil
	}
	if end > r.backed && !r.extend(end) {
		stopEarly(wire.StoppedByDisk, stamp)
		return nil
	}
	chunk := r.mem[r.used:end:end]
	r.used = end
	wire.Put64(r.mem[wire.HeadUsed:], uint64(end))
	return chunk
}

var zeros [1 << 20]byte

// extend writes zeros to the file until it is long enough. Unlike truncating
// it, this finds a full disk now, as an error, and not later as a SIGBUS. Large,
// aligned writes let the system use large pages, which fault less often.
//
//go:norace
func (r *recording) extend(need int) bool {
	const firstStep, evictStep = 64 << 10, 4 << 20
	for r.backed < need {
		n := write(r.store.File, unsafe.Pointer(&zeros), int32(min(max(r.backed, firstStep), len(zeros))))
		if n <= 0 {
			break
		}
		r.backed += int(n)
	}
	if r.store.Evict != nil && len(r.closed) == 0 && r.used >= r.evicted+2*evictStep {
		r.store.Evict(r.mem[r.evicted : r.evicted+evictStep])
		r.evicted += evictStep
	}
	return r.backed >= need
}

// writeSymbols appends whole records of the symbol stream. The caller holds the lock.
//
//go:norace
func (r *recording) writeSymbols(records []byte) {
	if !on || len(records) == 0 {
		return
	}
	if len(records) > len(r.symbols) {
		chunk := r.claim(wire.ChunkHead+max(len(records), chunkSize/2), now())
		if chunk == nil {
			return
		}
		publishChunk(chunk, wire.ChunkSymbols, 0, 0)
		r.symbols = chunk[wire.ChunkHead:]
	}
	putBytes(r.symbols[1:], records[1:])
	storeFence()
	r.symbols[0] = records[0] // last, as for events
	r.symbols = r.symbols[len(records):]
}

// putBytes is copy, which would report to the race detector. Under -asan, a check of
// its pointers would move from to the heap.
//
//go:norace
//go:nocheckptr
func putBytes[S string | []byte](to []byte, from S) int {
	if len(from) > 0 {
		_ = to[len(from)-1]
		memmove(unsafe.Pointer(&to[0]), *(*unsafe.Pointer)(unsafe.Pointer(&from)), uintptr(len(from)))
	}
	return len(from)
}
