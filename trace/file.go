package trace

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/wire"
)

// A binaryFile is the index of a trace in the binary format.
type binaryFile struct {
	r           io.ReaderAt
	size        int64
	tick        float64
	from, until uint64
	cut         bool
	streams     [][]chunk
	stacks      []*Stack // by number
}

type chunk struct {
	offset      int64
	size        int
	stamp       uint64
	stream      uint16
	kind, flags byte
	cut         bool
}

func parseBinary(r io.ReaderAt, size int64) (*Trace, error) {
	f, info, err := indexBinary(r, size, (*binaryFile).readSymbols)
	if err != nil {
		return nil, err
	}
	return &Trace{Info: info, open: f.merge, stacks: slices.Values(f.stacks)}, nil
}

// A symbolReader sets the stacks of a file.
type symbolReader func(f *binaryFile, chunks []chunk, buildRoot, goroot string) error

func indexBinary(r io.ReaderAt, size int64, readSymbols symbolReader) (*binaryFile, Info, error) {
	head, err := readHead(r, size)
	if err != nil {
		return nil, Info{}, err
	}
	le := binary.LittleEndian
	f := &binaryFile{
		r:     r,
		size:  size,
		tick:  math.Float64frombits(le.Uint64(head[wire.HeadTick:])),
		from:  le.Uint64(head[wire.HeadFrom:]),
		until: cmp.Or(le.Uint64(head[wire.HeadUntil:]), math.MaxUint64),
		// A writer that never finished leaves the count at its highest.
		cut: le.Uint64(head[wire.HeadUsed:]) > uint64(size),
	}
	if !(f.tick > 0 && f.tick < 1e6) {
		return nil, Info{}, damaged("its clock has no rate")
	}
	chunks, err := f.index(wire.HeadSize, size)
	if err != nil {
		return nil, Info{}, err
	}
	f.sortStreams(chunks, int(le.Uint32(head[wire.HeadStreams:])))
	info, buildRoot, err := f.readInfo(chunks)
	if err != nil {
		return nil, Info{}, err
	}
	if err := readSymbols(f, chunks, buildRoot, info.GOROOT); err != nil {
		return nil, Info{}, err
	}
	f.describe(&info, head)
	return f, info, nil
}

func readHead(r io.ReaderAt, size int64) ([]byte, error) {
	head := make([]byte, min(size, wire.HeadSize))
	if n, err := r.ReadAt(head, 0); n < len(head) {
		return nil, fmt.Errorf("reading the trace: %w", err)
	}
	if size == 0 {
		return nil, fmt.Errorf("%w: the file is empty", ErrNotTrace)
	}
	if !bytes.HasPrefix(head, []byte(wire.Magic)) {
		return nil, ErrNotTrace
	}
	if len(head) < wire.HeadSize {
		return nil, damaged("it ends inside its header")
	}
	switch version := binary.LittleEndian.Uint32(head[wire.HeadVersion:]); {
	case version == 0:
		return nil, damaged("it has no format version")
	case version > wire.Version:
		return nil, newerVersion(uint64(version))
	}
	return head, nil
}

// index lists the file's chunks from an offset on.
func (f *binaryFile) index(from, size int64) ([]chunk, error) {
	var chunks []chunk
	var head [wire.ChunkHead]byte
	le := binary.LittleEndian
	for at := from; at+wire.ChunkHead <= size; {
		if n, err := f.r.ReadAt(head[:], at); n < len(head) {
			return nil, err
		}
		c := chunk{
			offset: at + wire.ChunkHead,
			size:   int(int32(le.Uint32(head[wire.ChunkSize:]))) - wire.ChunkHead,
			stamp:  le.Uint64(head[wire.ChunkStamp:]),
			stream: le.Uint16(head[wire.ChunkStream:]),
			kind:   head[wire.ChunkKind],
			flags:  head[wire.ChunkFlags],
		}
		switch {
		case c.kind == 0:
			return chunks, nil
		case c.kind > wire.ChunkEvents || c.size < 0 || c.size > wire.MaxChunk || c.stream >= maxStreams:
			return nil, damaged("bad chunk at byte %d", at)
		case len(chunks) == maxChunks:
			return nil, damaged("more than %d chunks", maxChunks)
		}
		at = c.offset + int64(c.size)
		if at > size {
			c.size, c.cut, f.cut = int(size-c.offset), true, true
		}
		chunks = append(chunks, c)
	}
	return chunks, nil
}

// sortStreams groups the event chunks. A flight recording reuses chunks, so
// their place in the file says nothing of their order.
func (f *binaryFile) sortStreams(chunks []chunk, begun int) {
	byStream := map[uint16][]chunk{}
	var latest uint64
	for _, c := range chunks {
		if c.kind == wire.ChunkEvents {
			byStream[c.stream] = append(byStream[c.stream], c)
			latest = max(latest, c.stamp)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(byStream)) {
		slices.SortStableFunc(byStream[id], func(a, b chunk) int { return cmp.Compare(a.stamp, b.stamp) })
		f.streams = append(f.streams, byStream[id])
	}
	if f.cut && len(f.streams) < begun {
		// A whole stream is gone. It began after every chunk that is left.
		f.until = min(f.until, latest)
	}
}

// body returns a chunk's content, using buf if it is large enough.
func (f *binaryFile) body(c chunk, buf []byte) ([]byte, error) {
	if c.flags&wire.ChunkDeflated == 0 {
		buf = slices.Grow(buf[:0], c.size)[:c.size]
		if n, err := f.r.ReadAt(buf, c.offset); n < len(buf) {
			return nil, fmt.Errorf("reading the trace at byte %d: %w", c.offset, err)
		}
		return buf, nil
	}
	out := bytes.NewBuffer(buf[:0])
	packed := flate.NewReader(io.NewSectionReader(f.r, c.offset, int64(c.size)))
	limit := min(maxInflation*c.size, wire.MaxChunk)
	if c.cut {
		limit = wire.MaxChunk // its padding may be what is missing
	}
	_, err := out.ReadFrom(io.LimitReader(packed, int64(limit)+1))
	if c.cut && errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	if err != nil {
		return nil, damaged("the chunk at byte %d does not unpack", c.offset-wire.ChunkHead)
	}
	if out.Len() > limit {
		return nil, damaged("the chunk at byte %d unpacks to over %d bytes", c.offset-wire.ChunkHead, limit)
	}
	return out.Bytes(), nil
}

func (f *binaryFile) readInfo(chunks []chunk) (info Info, buildRoot string, err error) {
	total := 0
	for _, c := range chunks {
		if c.kind != wire.ChunkInfo {
			continue
		}
		body, err := f.body(c, nil)
		if err != nil {
			return info, "", err
		}
		if total += len(body); total > maxInfoBytes {
			return info, "", damaged("its description is over %d bytes", maxInfoBytes)
		}
		for in := (cursor{data: body}); in.more(); {
			key, value := in.string(wire.MaxString), in.string(wire.MaxString)
			switch {
			case in.bad && !c.cut:
				return info, "", damaged("bad description")
			case in.bad:
			case key == wire.InfoBuildRoot:
				buildRoot = value
			default:
				info.set(key, value)
			}
		}
	}
	return info, buildRoot, nil
}

// set ignores unknown keys, so that later writers may add some.
func (info *Info) set(key, value string) {
	switch key {
	case wire.InfoProgram:
		info.Program = value
	case wire.InfoPackage:
		info.Package = value
	case wire.InfoPID:
		info.PID, _ = strconv.Atoi(value)
	case wire.InfoGo:
		info.GoVersion = value
	case wire.InfoMode:
		info.Mode = Mode(value)
	case wire.InfoGOROOT:
		info.GOROOT = value
	case wire.InfoSchedule:
		info.Schedule = value
	case wire.InfoNotice:
		info.Notices = append(info.Notices, value)
	case wire.InfoMissingStart:
		info.MissingStart = true
	case wire.InfoMissingEnd:
		info.MissingEnd = true
	}
	if site, ok := strings.CutPrefix(key, wire.InfoName); ok {
		info.setName(site, value)
	}
}

// setName takes an entry of the stored names, which hold the fingerprints and the schedule too.
func (info *Info) setName(key, value string) {
	if key == wire.NameSchedule {
		info.Schedule = value
		return
	}
	entries := &info.Names
	if file, ok := strings.CutPrefix(key, wire.NameSource); ok {
		entries, key = &info.Sources, file
	}
	if *entries == nil {
		*entries = map[string]string{}
	}
	(*entries)[key] = value
}

var stopNotices = map[byte]string{
	wire.StoppedAtLimit:  "recording stopped at the trace's size limit, which SYNCSCOPE_MAX_SIZE raises; the rest of the run was not checked",
	wire.StoppedByDisk:   "recording stopped because the trace could not be written (is the disk full?); the rest of the run was not checked",
	wire.StoppedOutOfIDs: "recording stopped after four billion objects; the rest of the run was not checked",
}

// describe adds what the header says to info.
func (f *binaryFile) describe(info *Info, head []byte) {
	if start := int64(binary.LittleEndian.Uint64(head[wire.HeadStart:])); start != 0 {
		info.Start = time.Unix(0, start)
	}
	if f.from > 0 {
		info.MissingStart = true
		info.Notices = append(info.Notices, "this flight recording holds only the latest events")
	}
	if why := head[wire.HeadStopped]; why != 0 {
		info.MissingEnd = true
		info.Notices = append(info.Notices, cmp.Or(stopNotices[why], "recording stopped early"))
	}
	if f.cut {
		info.MissingEnd = true
		info.Notices = append(info.Notices, cutNotice)
	}
	info.AllAsleep = head[wire.HeadAsleep] != 0 && !info.MissingEnd
}
