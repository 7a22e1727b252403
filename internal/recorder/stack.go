package recorder

import (
	"unsafe"

	"github.com/syncscope/syncscope/internal/wire"
)

const (
	maxDepth       = 64 // innermost frames kept
	maxInlined     = 32
	symbolBlock    = 64 << 10
	maxSymbolBytes = 16 << 20
	// Past maxStacks, new stacks keep only their innermost frames, which bounds
	// the tables in a program that recurses along ever new paths.
	maxStacks  = 1 << 20
	shortDepth = 6
)

// symbols numbers stacks for the whole process, and keeps the records that
// define them, to be written again into each recording.
var symbols symbolTable

type symbolTable struct {
	byHash table // whole stacks; read without the lock

	strings, locations, nodes           table
	lastString, lastLocation, lastStack uint32

	blocks [maxSymbolBytes / symbolBlock][]byte
	filled int // blocks begun
	size   int

	scratch [wire.MaxString + 16]byte
	frames  [maxInlined]frame
}

type frame struct {
	function, file string
	line           int
}

// mix adds v to a hash. Stacks are told apart by their hashes alone.
//
//go:norace
func mix(hash, v uint64) uint64 {
	hash = (hash ^ v) * 0x9e3779b97f4a7c15
	return hash<<29 | hash>>35
}

//go:norace
func hashString(s string) uint64 {
	hash := uint64(len(s))
	for i := 0; i < len(s); i++ {
		hash = mix(hash, uint64(s[i]))
	}
	return hash
}

// stackOf returns the number of the stack of the given return addresses,
// innermost first, defining it if it is new.
//
//go:norace
//nolint:unused // by the portable Stack, and by the instrumented runtime
func stackOf(pcs []uintptr) uint32 {
	var hash uint64
	for _, pc := range pcs {
		hash = mix(hash, uint64(pc))
	}
	if id := symbols.byHash.get(hash); id != 0 {
		return id
	}
	return symbols.define(hash, pcs)
}

//go:norace
func (s *symbolTable) define(hash uint64, pcs []uintptr) uint32 {
	lock()
	full := s.lastStack >= maxStacks
	if full {
		pcs = pcs[:min(len(pcs), shortDepth)]
	}
	var id uint32
	for i := len(pcs) - 1; i >= 0 && s.hasRoom(); i-- {
		location := s.locations.get(uint64(pcs[i]))
		if location == 0 {
			location = s.location(uint64(pcs[i]), s.frames[:framesAt(pcs[i], &s.frames)])
		}
		id = s.node(id, location)
	}
	if !s.hasRoom() {
		id = 0
	} else if !full && id != 0 {
		s.byHash.put(hash, id)
	}
	unlock()
	return id
}

// hasRoom reports whether the records of one more location and stack would fit.
//
//go:norace
func (s *symbolTable) hasRoom() bool {
	return s.filled < len(s.blocks)-2*maxInlined*wire.MaxString/symbolBlock-2
}

// location defines the frames, innermost first, that key stands for.
//
//go:norace
func (s *symbolTable) location(key uint64, frames []frame) uint32 {
	var names [maxInlined][2]uint32
	for i := range frames {
		names[i] = [2]uint32{s.string(frames[i].function), s.string(frames[i].file)}
	}
	b := s.scratch[:]
	b[0] = wire.SymbolLocation
	n := wire.PutUvarint(b, 1, uint64(len(frames)))
	for i := len(frames) - 1; i >= 0; i-- {
		n = wire.PutUvarint(b, n, uint64(names[i][0]))
		n = wire.PutUvarint(b, n, uint64(names[i][1]))
		n = wire.PutUvarint(b, n, uint64(max(frames[i].line, 0)))
		n = wire.PutUvarint(b, n, 0) // the reader works out the origin
	}
	s.log(b[:n])
	s.lastLocation++
	s.locations.put(key, s.lastLocation)
	return s.lastLocation
}

//go:norace
func (s *symbolTable) string(text string) uint32 {
	hash := hashString(text)
	if id := s.strings.get(hash); id != 0 {
		return id
	}
	s.scratch[0] = wire.SymbolString
	s.log(s.scratch[:wire.PutString(s.scratch[:], 1, text[:min(len(text), wire.MaxString)])])
	s.lastString++
	s.strings.put(hash, s.lastString)
	return s.lastString
}

// node returns the stack of a location called from the stack caller.
//
//go:norace
func (s *symbolTable) node(caller, location uint32) uint32 {
	key := uint64(caller)<<32 | uint64(location)
	if id := s.nodes.get(key); id != 0 {
		return id
	}
	b := s.scratch[:]
	b[0] = wire.SymbolStack
	s.log(b[:wire.PutUvarint(b, wire.PutUvarint(b, 1, uint64(caller)), uint64(location))])
	s.lastStack++
	s.nodes.put(key, s.lastStack)
	return s.lastStack
}

//go:norace
func (s *symbolTable) log(record []byte) {
	if s.filled == 0 || len(s.blocks[s.filled-1])+len(record) > symbolBlock {
		s.blocks[s.filled] = allocate[byte](symbolBlock)[:0]
		s.filled++
	}
	block := &s.blocks[s.filled-1]
	end := len(*block)
	*block = (*block)[:end+len(record)]
	s.size += putBytes((*block)[end:], record)
	session.writeSymbols(record)
}

// A table maps keys to numbers other than 0. Writers hold the lock; a reader
// without it may miss a new key, but never gets a wrong number.
type table struct {
	current *tableData
	count   int
}

type tableData struct {
	mask uintptr
	// The entries follow.
	_ [entrySize - unsafe.Sizeof(uintptr(0))]byte
}

type entry struct {
	key uint64
	id  uint32
	_   uint32
}

const entrySize = unsafe.Sizeof(entry{})

// find returns the entry of key, or the empty one where it would go.
//
//go:norace
//go:nocheckptr
func (d *tableData) find(key uint64) *entry {
	for i := uintptr(key * 0x9e3779b97f4a7c15 >> 40); ; i++ {
		e := (*entry)(unsafe.Add(unsafe.Pointer(d), (i&d.mask+1)*entrySize))
		if e.key == key || e.id == 0 {
			return e
		}
	}
}

//go:norace
func (t *table) get(key uint64) uint32 {
	if d := t.current; d != nil {
		if e := d.find(key); e.key == key {
			return e.id
		}
	}
	return 0
}

//go:norace
func (t *table) put(key uint64, id uint32) {
	if t.count++; t.current == nil || uintptr(t.count) > t.current.mask/2 {
		t.grow()
	}
	e := t.current.find(key)
	e.key = key
	cas32(&e.id, 0, id)
}

// grow moves to a table four times the size. Readers may still be in the old one.
//
//go:norace
//go:nocheckptr
func (t *table) grow() {
	size := uintptr(1024)
	var old []entry
	if d := t.current; d != nil {
		size, old = 4*(d.mask+1), unsafe.Slice((*entry)(unsafe.Pointer(d)), d.mask+2)[1:]
	}
	grown := (*tableData)(unsafe.Pointer(&allocate[entry](int(size + 1))[0]))
	grown.mask = size - 1
	for _, e := range old {
		if e.id != 0 {
			*grown.find(e.key) = e
		}
	}
	barrier()
	t.current = grown
}
