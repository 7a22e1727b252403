package trace

import (
	"bytes"
	"cmp"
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
	if err := t.pack(file); err != nil {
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

// WriteTo writes the trace to w in the binary format, packed. Nothing is
// written until all is packed, because the header holds the file's length.
func (t *Trace) WriteTo(w io.Writer) (int64, error) {
	var packed spool
	defer packed.Close()
	if err := t.pack(&packed); err != nil {
		return 0, err
	}
	return io.Copy(w, io.NewSectionReader(&packed, 0, packed.size))
}

func (t *Trace) pack(out packerOutput) error {
	p := newPacker(out, &t.Info)
	var bad error
	err := t.Each(func(e *Event) bool {
		bad = p.event(e)
		return bad == nil
	})
	if err = cmp.Or(err, bad); err != nil {
		return err
	}
	return p.finish()
}

type packerOutput interface {
	io.Writer
	io.WriterAt
}

// A packer writes events as one stream, each chunk after the symbols it needs.
type packer struct {
	out      packerOutput
	size     int64
	err      error
	packed   bytes.Buffer // one chunk
	deflater *flate.Writer
	events   wire.Encoder
	fill     int // bytes at which the chunk of events is written
	pending  []byte

	strings     map[string]uint64
	locations   map[Frame]uint64
	stacks      map[*Stack]uint32
	depths      []int // of stacks
	symbolBytes int

	// live holds the objects not yet freed, and whether each has been declared.
	live       map[ObjectID]bool
	goroutines goroutineSet
	mostLive   int64
	infoBytes  int
}

func newPacker(out packerOutput, info *Info) *packer {
	p := &packer{
		out: out, fill: firstChunk,
		strings: map[string]uint64{"": 0}, locations: map[Frame]uint64{}, stacks: map[*Stack]uint32{nil: 0},
		depths: []int{0}, live: map[ObjectID]bool{},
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
	p.write(head)
	p.info(info)
	return p
}

func (p *packer) write(data []byte) {
	if p.size += int64(len(data)); p.err == nil {
		_, p.err = p.out.Write(data)
	}
}

func (p *packer) finish() error {
	p.flush()
	// A trace that packs very well is padded, so that readers allow for its content.
	for needed := sizeToHold(p.frames(), p.mostLive); p.size < needed; {
		p.write(make([]byte, min(needed-p.size, largestChunk)))
	}
	if p.err == nil {
		_, p.err = p.out.WriteAt(binary.LittleEndian.AppendUint64(nil, uint64(p.size)), wire.HeadUsed)
	}
	return p.err
}

// frames counts the symbols as symbolTable does.
func (p *packer) frames() int { return len(p.strings) + 2*len(p.locations) + len(p.stacks) }

func (p *packer) putInfo(key, value string) {
	if p.infoBytes += len(key) + len(value) + 2*binary.MaxVarintLen16; p.infoBytes > maxInfoBytes {
		p.err = fmt.Errorf("the trace's names and notices are over %d MB", maxInfoBytes>>20)
	}
	p.pending = appendString(appendString(p.pending, key), value)
	p.flushPending(wire.ChunkInfo, largestChunk)
}

func (p *packer) info(info *Info) {
	put := p.putInfo
	put(wire.InfoProgram, info.Program)
	put(wire.InfoPackage, info.Package)
	put(wire.InfoPID, strconv.Itoa(info.PID))
	put(wire.InfoGo, info.GoVersion)
	put(wire.InfoMode, string(info.Mode))
	put(wire.InfoGOROOT, info.GOROOT)
	if info.Schedule != "" {
		put(wire.InfoSchedule, info.Schedule)
	}
	if info.MissingStart {
		put(wire.InfoMissingStart, "")
	}
	if info.MissingEnd {
		put(wire.InfoMissingEnd, "")
	}
	for _, notice := range info.Notices {
		put(wire.InfoNotice, notice)
	}
	p.annotations(info.Names, info.Sources)
}

func (p *packer) annotations(names, sources map[string]string) {
	for _, site := range slices.Sorted(maps.Keys(names)) {
		p.putInfo(wire.InfoName+site, names[site])
	}
	for _, file := range slices.Sorted(maps.Keys(sources)) {
		p.putInfo(wire.InfoName+wire.NameSource+file, sources[file])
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
		switch declared, seen := p.live[id]; {
		case e.Op == OpNew:
			extra, p.live[id] = declaration(o), o.Kind != KindUnknown
			extra.Flags = uint32(e.Flags)
		case o.Kind != KindUnknown && !declared:
			x := declaration(o)
			x.Ref |= wire.DeclaredEarlier
			p.events.Put(wire.OpNew, stamp, uint64(e.G), uint64(id), p.stack(o.Stack), &x)
			p.live[id] = true
		case !seen:
			p.live[id] = false
		}
	}
	// One to spare, for a goroutine or an object that this event ends.
	p.goroutines.see(e)
	p.mostLive = max(p.mostLive, int64(len(p.live)+p.goroutines.live.Len()+1))
	if e.Op == OpFree {
		delete(p.live, id)
	}
	p.events.Put(byte(e.Op), stamp, uint64(e.G), uint64(id), p.stack(e.Stack), &extra)
	if p.events.Len >= p.fill {
		p.flush()
	}
	return p.err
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
		p.stacks[s], p.depths = id, append(p.depths, p.depths[caller]+1)
		if p.depths[id] > maxDepth || p.frames() > maxFrames || p.symbolBytes+len(p.pending) > maxSymbolBytes {
			p.err = fmt.Errorf("the stacks pass a limit: %d frames deep, or %d frames or %d MB in all", maxDepth, maxFrames, maxSymbolBytes>>20)
		}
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
		if kind == wire.ChunkSymbols {
			p.symbolBytes += len(p.pending)
		}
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
	p.packed.Reset()
	p.packed.Write(make([]byte, wire.ChunkHead))
	// Writes to a bytes.Buffer do not fail.
	p.deflater.Reset(&p.packed)
	_, _ = p.deflater.Write(body)
	_ = p.deflater.Close()
	p.packed.Write(make([]byte, max(wire.ChunkHead+len(body)/maxInflation+1-p.packed.Len(), 0)))
	whole := p.packed.Bytes()
	wire.PutChunkHead(whole, kind, 0, stamp)
	whole[wire.ChunkFlags] = wire.ChunkDeflated
	p.write(whole)
}
