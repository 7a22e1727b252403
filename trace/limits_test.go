package trace

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/wire"
)

// forged returns a binary trace whose chunks are packed as tightly as readers allow.
func forged(kind byte, bodies ...[]byte) []byte {
	var out spool
	p := newPacker(&out, new(Info))
	for _, body := range bodies {
		p.chunk(kind, 0, body)
	}
	_ = p.finish()
	return out.memory
}

func bomb() []byte {
	chunk := bytes.NewBuffer(make([]byte, wire.ChunkHead))
	w, _ := flate.NewWriter(chunk, flate.BestSpeed)
	_, _ = w.Write(bytes.Repeat([]byte{wire.OpSleep, 1, 0}, wire.MaxChunk/3))
	_ = w.Close()
	wire.PutChunkHead(chunk.Bytes(), wire.ChunkEvents, 0, 0)
	chunk.Bytes()[wire.ChunkFlags] = wire.ChunkDeflated
	return append(forged(0), bytes.Repeat(chunk.Bytes(), 100)...)
}

// stacksOn returns symbols: a location of so many frames, and stacks that call it.
func stacksOn(frames, stacks int, caller func(i int) int) []byte {
	body := binary.AppendUvarint([]byte{wire.SymbolLocation}, uint64(frames))
	body = append(body, bytes.Repeat([]byte{0, 0, 1, 1}, frames)...)
	for i := range stacks {
		body = append(binary.AppendUvarint(append(body, wire.SymbolStack), uint64(caller(i))), 1)
	}
	return body
}

func patched(at int, with ...byte) []byte {
	data, _ := packed(lockingTrace(20))
	copy(data[at:], with)
	return data
}

func TestRefusals(t *testing.T) {
	newObjects := bytes.Repeat([]byte{wire.OpAcquire | wire.HasObject, 1, 2, 0}, wire.MaxChunk/4)
	// Each chunk starts from object 0, so the second counts down.
	otherObjects := bytes.Repeat([]byte{wire.OpAcquire | wire.HasObject, 1, 1, 0}, wire.MaxChunk/4)
	newGoroutines := bytes.Repeat([]byte{wire.OpSleep | wire.HasGoroutine, 1, 2, 0}, wire.MaxChunk/4)
	for want, data := range map[string][]byte{
		"no format version":                 patched(wire.HeadVersion, 0),
		"no rate":                           patched(wire.HeadTick+6, 0xff, 0xff),
		"bad chunk at byte 128":             patched(wire.HeadSize+wire.ChunkSize+3, 0x7f),
		"does not unpack":                   patched(wire.HeadSize+wire.ChunkHead, 0xff, 0xff),
		"unpacks to over":                   bomb(),
		"bad event":                         forged(wire.ChunkEvents, []byte{wire.OpMask, 0, 0}),
		"stack 9, which is not defined":     forged(wire.ChunkEvents, []byte{wire.OpSleep, 0, 9}),
		"bad symbol":                        forged(wire.ChunkSymbols, []byte{wire.SymbolStack, 1, 0}),
		"frames deep":                       forged(wire.ChunkSymbols, stacksOn(1, 100_000, func(i int) int { return i })),
		"MB of symbols or":                  forged(wire.ChunkSymbols, stacksOn(maxInlined, 100_000, func(int) int { return 0 })),
		"objects and goroutines are live":   forged(wire.ChunkEvents, newObjects, otherObjects),
		"goroutines are live at once":       forged(wire.ChunkEvents, newGoroutines, newObjects),
		"unpack it with gunzip":             gzipped(append([]byte(header), bytes.Repeat([]byte(strings.Repeat(" ", 1<<16)+"\n"), 600)...)),
		"gzip header":                       []byte("\x1f\x8b\x00\x00\x00\x00\x00\x00\x00\x00"),
		`"synctrace" is the format's versi`: []byte(`{"synctrace":0}`),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		tr, err := parse(data)
		if err == nil {
			err = tr.Each(func(*Event) bool { return true })
		}
		runtime.ReadMemStats(&after)
		if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		if spent := (after.TotalAlloc - before.TotalAlloc) >> 20; spent > 128 {
			t.Errorf("%s: %d bytes of input took %d MB", want, len(data), spent)
		}
	}
}

func TestNewerVersionIsNamed(t *testing.T) {
	for _, data := range [][]byte{patched(wire.HeadVersion, 7), []byte(`{"synctrace":7,"novelty":true}`)} {
		if _, err := parse(data); err == nil || !strings.Contains(err.Error(), "install a syncscope that reads version 7") || !Recognize(bytes.NewReader(data)) {
			t.Errorf("got %v", err)
		}
	}
}

// A real program may be as regular as a forgery.
func TestWriterStaysWithinTheLimits(t *testing.T) {
	const count = 4 * freeLive
	regular := &Trace{open: func() eventSource { return &manyLocks{left: count} }}
	read := 0
	err := must(parse(must(packed(regular))(t)))(t).Each(func(*Event) bool { read++; return true })
	if err != nil || read != count {
		t.Errorf("read %d of %d events: %v", read, count, err)
	}

	var set StackSet
	var deep *Stack
	for range maxDepth + 1 {
		deep = set.Push(deep, Frame{Function: "f"})
	}
	for stack, fits := range map[*Stack]bool{deep: false, deep.Caller: true} {
		data, err := packed(New(Info{}, []Event{{Op: OpSleep, Stack: stack}}))
		if err == nil {
			must(parse(data))(t)
		}
		if (err == nil) != fits {
			t.Errorf("a stack of %d frames: %v", len(slices.Collect(stack.Frames())), err)
		}
	}
}

type manyLocks struct{ left int }

func (m *manyLocks) next(e *Event) error {
	if m.left == 0 {
		return new(sliceSource).next(e)
	}
	*e = Event{Op: OpAcquire, Object: &Object{ID: ObjectID(m.left)}}
	m.left--
	return nil
}

func TestFramesOfTextAreLimited(t *testing.T) {
	text := bytes.NewBufferString(header)
	for i := range 2 * freeFrames / maxDepth {
		fmt.Fprintf(text, `{"op":"end","frames":[%s{"line":%d}]}`+"\n", strings.Repeat("{},", maxDepth-1), i)
	}
	if _, err := parse(gzipped(text.Bytes())); err == nil || !strings.Contains(err.Error(), "too many frames") {
		t.Errorf("got %v", err)
	}
}
