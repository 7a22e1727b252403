package trace

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/syncscope/syncscope/internal/wire"
)

// Chunks start small and double, so that even a short file that is cut keeps
// a fair share of its events.
const (
	firstChunk   = 128
	largestChunk = 128 << 10
)

// WriteFile stores the trace at path, packed. The file appears whole or not at
// all, and path may be the file that t was opened from.
func (t *Trace) WriteFile(path string) (err error) {
	file, err := os.CreateTemp(filepath.Dir(path), ".synctrace-*")
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = file.Close()
			_ = os.Remove(file.Name())
		}
	}()
	if _, err := t.WriteTo(file); err != nil {
		return err
	}
	if err := file.Chmod(0o644); err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// WriteTo writes the trace to w in the binary format, packed. Packing happens
// in memory, because the header holds the file's length.
func (t *Trace) WriteTo(w io.Writer) (int64, error) {
	p := newPacker(&t.Info)
	var bad error
	err := t.Each(func(e *Event) bool {
		bad = p.event(e)
		return bad == nil
	})
	if err != nil {
		return 0, err
	}
	if bad != nil {
		return 0, bad
	}
	p.flush()
	wire.Put64(p.out.Bytes()[wire.HeadUsed:], uint64(p.out.Len()))
	return p.out.WriteTo(w)
}

// A packer writes events as one stream, each chunk after the symbols it needs.
type packer struct {
	out      bytes.Buffer
	deflater *flate.Writer
	events   wire.Encoder
	fill     int // bytes at which the chunk of events is written
	pending  []byte

	strings   map[string]uint64
	locations map[Frame]uint64
	stacks    map[*Stack]uint32
	declared  map[ObjectID]bool
}

func newPacker(info *Info) *packer {
	p := &packer{
		fill:    firstChunk,
		strings: map[string]uint64{"": 0}, locations: map[Frame]uint64{}, stacks: map[*Stack]uint32{nil: 0},
		declared: map[ObjectID]bool{},
	}
	p.deflater, _ = flate.NewWriter(nil, flate.BestSpeed) // fails only for a bad level
	p.events.Begin(make([]byte, largestChunk+2*(wire.MaxFixed+wire.MaxText)), 0, 0)

	head := make([]byte, wire.HeadSize)
	copy(head, wire.Magic)
	wire.Put32(head[wire.HeadVersion:], wire.Version)
	wire.Put32(head[wire.HeadStreams:], 1)
	wire.Put64(head[wire.HeadTick:], math.Float64bits(1))
	if !info.Start.IsZero() {
		wire.Put64(head[wire.HeadStart:], uint64(info.Start.UnixNano()))
	}
	if info.AllAsleep {
		head[wire.HeadAsleep] = 1
	}
	p.out.Write(head)
	p.info(info)
	return p
}

func (p *packer) info(info *Info) {
	put := func(key, value string) {
		p.pending = appendString(appendString(p.pending, key), value)
		p.flushPending(wire.ChunkInfo, largestChunk)
	}
	put(wire.InfoProgram, info.Program)
	put(wire.InfoPackage, info.Package)
	put(wire.InfoPID, strconv.Itoa(info.PID))
	put(wire.InfoGo, info.GoVersion)
	put(wire.InfoMode, string(info.Mode))
	put(wire.InfoGOROOT, info.GOROOT)
	if info.MissingStart {
		put(wire.InfoMissingStart, "")
	}
	if info.MissingEnd {
		put(wire.InfoMissingEnd, "")
	}
	for _, notice := range info.Notices {
		put(wire.InfoNotice, notice)
	}
	for _, site := range slices.Sorted(maps.Keys(info.Names)) {
		put(wire.InfoName+site, info.Names[site])
	}
	p.flushPending(wire.ChunkInfo, 1)
}

func appendString(b []byte, s string) []byte {
	s = s[:min(len(s), wire.MaxString)]
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

func (p *packer) event(e *Event) error {
	stamp := uint64(e.Time)
	if !e.Op.valid() || e.Time < 0 || stamp < p.events.Stamp {
		return fmt.Errorf("event %d has no valid operation or goes back in time", e.Index)
	}
	extra := wire.Extra{Flags: uint32(e.Flags), Arg: e.Arg, Ref: e.Ref, Rank: e.Rank, Text: e.Text}
	var id ObjectID
	if o := e.Object; o != nil {
		id = o.ID
		switch {
		case e.Op == OpNew:
			extra, p.declared[id] = declaration(o), true
		case o.Kind != KindUnknown && !p.declared[id]:
			// Its OpNew came before the start of a flight recording.
			x := declaration(o)
			p.events.Put(wire.OpNew, stamp, uint64(e.G), uint64(id), p.stack(o.Stack), &x)
			p.declared[id] = true
		}
		if e.Op == OpFree {
			delete(p.declared, id)
		}
	}
	p.events.Put(byte(e.Op), stamp, uint64(e.G), uint64(id), p.stack(e.Stack), &extra)
	if p.events.Len >= p.fill {
		p.flush()
	}
	return nil
}

func declaration(o *Object) wire.Extra {
	text := ""
	if o.Type != "" || o.Name != "" {
		text = o.Type + "\x00" + o.Name
	}
	return wire.Declaration(uint8(o.Kind), uint8(o.Order), uint8(o.Traits), o.Capacity, o.Initial, text)
}

func (p *packer) stack(s *Stack) uint32 {
	id, ok := p.stacks[s]
	if !ok {
		caller, location := p.stack(s.Caller), p.location(s.Frame)
		p.symbol(wire.SymbolStack, uint64(caller), location)
		id = uint32(len(p.stacks))
		p.stacks[s] = id
	}
	return id
}

func (p *packer) location(f Frame) uint64 {
	id, ok := p.locations[f]
	if !ok {
		p.symbol(wire.SymbolLocation, 1, p.string(f.Function), p.string(f.File), uint64(max(f.Line, 0)), uint64(f.Origin)+1)
		id = uint64(len(p.locations) + 1)
		p.locations[f] = id
	}
	return id
}

func (p *packer) string(s string) uint64 {
	id, ok := p.strings[s]
	if !ok {
		p.pending = appendString(append(p.pending, wire.SymbolString), s)
		id = uint64(len(p.strings))
		p.strings[s] = id
	}
	return id
}

func (p *packer) symbol(fields ...uint64) {
	for _, field := range fields {
		p.pending = binary.AppendUvarint(p.pending, field)
	}
	p.flushPending(wire.ChunkSymbols, largestChunk)
}

func (p *packer) flushPending(kind byte, atLeast int) {
	if len(p.pending) >= atLeast {
		p.chunk(kind, 0, p.pending)
		p.pending = p.pending[:0]
	}
}

func (p *packer) flush() {
	p.flushPending(wire.ChunkSymbols, 1)
	buf := p.events.Buf
	if p.events.Len > wire.ChunkHead {
		p.chunk(wire.ChunkEvents, binary.LittleEndian.Uint64(buf[wire.ChunkStamp:]), buf[wire.ChunkHead:p.events.Len])
	}
	p.events.Begin(buf, 0, p.events.Stamp)
	p.fill = min(2*p.fill, largestChunk)
}

func (p *packer) chunk(kind byte, stamp uint64, body []byte) {
	start := p.out.Len()
	p.out.Write(make([]byte, wire.ChunkHead))
	// Writes to a bytes.Buffer do not fail.
	p.deflater.Reset(&p.out)
	_, _ = p.deflater.Write(body)
	_ = p.deflater.Close()
	whole := p.out.Bytes()[start:]
	wire.PutChunkHead(whole, kind, 0, stamp)
	whole[wire.ChunkFlags] = wire.ChunkDeflated
}
