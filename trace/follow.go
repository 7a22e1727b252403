package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"math"
	"os"
	"slices"

	"github.com/syncscope/syncscope/internal/wire"
)

// A Follower reads a trace file while syncscope test or run records it in another
// process. It gives each event once, with the index that [Open] would give it later.
// It cannot follow a flight recording, which overwrites its events.
type Follower struct {
	// Info describes the recording as of the latest poll.
	Info Info

	file    *os.File
	merger  *merger
	reader  Reader
	symbols *symbolTable
	streams map[uint16]*stream
	// next is the offset of the first chunk that is not indexed yet.
	next int64
	// symbolChunk is the latest chunk of symbols, read up to symbolsRead.
	symbolChunk chunk
	symbolsRead int
	// described is Info as the file's description has it.
	described Info
}

// Follow opens a trace that is being recorded. Until the recorder has written the
// file's description, it returns [ErrNotTrace].
func Follow(path string) (*Follower, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &Follower{file: file, streams: map[uint16]*stream{}, next: wire.HeadSize}
	f.merger = &merger{file: &binaryFile{r: steadyReader{file}, size: math.MaxInt32}}
	f.reader.source = f.merger
	if err := f.describe(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

func (f *Follower) describe() error {
	b := f.merger.file
	head, err := readHead(b.r, wire.HeadSize)
	if err != nil {
		return ErrNotTrace
	}
	chunks, err := f.newChunks(head)
	if err != nil || len(chunks) == 0 {
		return cmp.Or(err, ErrNotTrace)
	}
	info, buildRoot, err := b.readInfo(chunks)
	f.Info, f.described, f.symbols, f.next = info, info, newSymbolTable(buildRoot, info.GOROOT), wire.HeadSize
	return err
}

// Close closes the file.
func (f *Follower) Close() error { return f.file.Close() }

// Stacks yields the stacks that the trace has so far.
func (f *Follower) Stacks() iter.Seq[*Stack] {
	return func(yield func(*Stack) bool) { slices.Values(f.symbols.stacks)(yield) }
}

// Poll calls visit for each new event that is known to have no earlier one still on
// its way into the file. With ended, the caller says that the recording process is
// gone, so that all are. If visit returns false, the Follower is of no more use.
func (f *Follower) Poll(ended bool, visit func(*Event) bool) error {
	b := f.merger.file
	head, err := readHead(b.r, wire.HeadSize)
	if err != nil {
		return err
	}
	le := binary.LittleEndian
	if le.Uint64(head[wire.HeadFrom:]) != 0 {
		return errors.New("a flight recording cannot be followed")
	}
	b.tick, b.until = math.Float64frombits(le.Uint64(head[wire.HeadTick:])), cmp.Or(le.Uint64(head[wire.HeadUntil:]), math.MaxUint64)
	if !ended {
		b.until = min(b.until, le.Uint64(head[wire.HeadComplete:]))
	}
	if err := f.catchUp(head); err != nil {
		return err
	}
	f.merger.tick, f.merger.err = b.tick, io.EOF
	err = f.reader.each(visit)
	// Only now, since the events before it were not yet the last.
	f.Info = f.described
	f.Info.Notices = slices.Clone(f.described.Notices)
	b.describe(&f.Info, head)
	return err
}

func (f *Follower) newChunks(head []byte) ([]chunk, error) {
	chunks, err := f.merger.file.index(f.next, int64(min(binary.LittleEndian.Uint64(head[wire.HeadUsed:]), math.MaxInt64)))
	if n := len(chunks); n > 0 {
		f.next = chunks[n-1].offset + int64(chunks[n-1].size)
	}
	return chunks, err
}

// catchUp takes in the chunks that are new, and what has been added to the open ones.
func (f *Follower) catchUp(head []byte) error {
	chunks, err := f.newChunks(head)
	if err != nil {
		return err
	}
	symbols := []chunk{f.symbolChunk}
	for _, c := range chunks {
		switch c.kind {
		case wire.ChunkSymbols:
			symbols = append(symbols, c)
		case wire.ChunkEvents:
			if f.streams[c.stream] == nil {
				f.streams[c.stream] = &stream{id: c.stream}
			}
			f.streams[c.stream].rest = append(f.streams[c.stream].rest, c)
		}
	}
	if err := f.readSymbols(symbols); err != nil {
		return err
	}
	m := f.merger
	for _, s := range f.streams {
		if s.in.data, err = m.file.body(s.current, s.in.data); err != nil {
			return err
		}
		if slices.Contains(m.heap, s) {
			continue
		}
		if more, err := m.advance(s); err != nil {
			return err
		} else if more {
			m.heap = append(m.heap, s)
		}
	}
	m.heapify()
	return nil
}

func (f *Follower) readSymbols(chunks []chunk) error {
	for _, c := range chunks {
		if c != f.symbolChunk {
			f.symbolChunk, f.symbolsRead = c, 0
		}
		body, err := f.merger.file.body(c, nil)
		if err != nil {
			return err
		}
		in := cursor{data: body, at: f.symbolsRead}
		for in.more() {
			f.symbols.readRecord(&in)
		}
		if f.symbolsRead = in.at; in.bad {
			return damaged("bad symbol in the chunk at byte %d", c.offset-wire.ChunkHead)
		}
	}
	f.merger.stacks = f.symbols.stacks
	return nil
}
