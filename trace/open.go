package trace

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/syncscope/syncscope/internal/wire"
)

var (
	// ErrNotTrace is returned for input that is no trace.
	ErrNotTrace = errors.New("not a syncscope trace")
	// ErrDamaged is returned for a trace that breaks the format or its limits.
	ErrDamaged = errors.New("damaged trace")
)

const cutNotice = "the trace file is cut short; it was read as far as it goes"

// Open opens a trace, binary or JSON Lines, gzipped or not. The path may name
// a pipe, and "-" is standard input. A file that was cut short opens as far as
// it goes, with a notice in its Info.
func Open(path string) (*Trace, error) {
	if path == "-" {
		t, err := parseStream(os.Stdin)
		if err != nil {
			return nil, fmt.Errorf("standard input: %w", err)
		}
		return t, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	t, err := openFile(file)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if t.closer == nil {
		t.closer = file
	} else {
		_ = file.Close() // t has its own copy
	}
	return t, nil
}

func openFile(file *os.File) (*Trace, error) {
	stat, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case stat.IsDir():
		return nil, fmt.Errorf("%w: it is a folder", ErrNotTrace)
	case !stat.Mode().IsRegular():
		return parseStream(file)
	case weaklyOrdered:
		return Parse(steadyReader{file}, stat.Size())
	}
	return Parse(file, stat.Size())
}

// Parse opens the trace held in the first size bytes of r, which must stay
// readable for as long as the trace is used. Close the trace afterwards: one
// that is not plain binary may have a temporary file.
func Parse(r io.ReaderAt, size int64) (*Trace, error) {
	start := make([]byte, len(wire.Magic))
	if n, _ := r.ReadAt(start, 0); string(start[:n]) == wire.Magic {
		return parseBinary(r, size)
	}
	return parseStream(io.NewSectionReader(r, 0, size))
}

// ParseStream opens the trace that r holds, in any form, and reads r to its end. Close
// the trace afterwards: it may have a temporary file.
func ParseStream(r io.Reader) (*Trace, error) { return parseStream(r) }

// Recognize reports whether r begins as a trace does, in any form and of any
// version. It reads little more than the first line.
func Recognize(r io.Reader) bool {
	in, err := newInput(r)
	if err != nil {
		return !errors.Is(err, ErrNotTrace)
	}
	if in.binary() {
		return true
	}
	_, err = readHeader(newLines(in))
	return !errors.Is(err, ErrNotTrace)
}

// parseStream reads r to its end, into a binary trace that can be read again.
func parseStream(r io.Reader) (t *Trace, err error) {
	in, err := newInput(r)
	if err != nil {
		return nil, err
	}
	copied := new(spool)
	defer func() {
		if err != nil {
			_ = copied.Close()
		}
	}()
	if in.binary() {
		if _, err = io.Copy(copied, in); err == nil {
			t, err = parseBinary(copied, copied.size)
		}
	} else {
		t, err = parseJSONL(in, copied)
	}
	if err != nil {
		return nil, err
	}
	t.closer = copied
	return t, nil
}

// An input is a stream with any gzip compression taken off.
type input struct {
	*bufio.Reader
	// stored counts the bytes that were read of the stream as it is stored.
	stored *counter
	// cut says that the compressed stream ended early.
	cut bool
}

func newInput(r io.Reader) (*input, error) {
	in := &input{stored: &counter{r: r}}
	in.Reader = bufio.NewReaderSize(in.stored, 64<<10)
	start, err := in.Peek(2)
	switch {
	case len(start) == 0 && errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%w: the file is empty", ErrNotTrace)
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case string(start) != "\x1f\x8b":
		return in, nil
	}
	unpacked, err := gzip.NewReader(in.Reader)
	if err != nil {
		return nil, damaged("its gzip header is bad")
	}
	in.Reader = bufio.NewReaderSize(&gunzip{in: in, unpacked: counter{r: unpacked}}, 64<<10)
	return in, nil
}

func (in *input) binary() bool {
	start, _ := in.Peek(len(wire.Magic)) // the next read repeats an error
	return string(start) == wire.Magic
}

type counter struct {
	r io.Reader
	n int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n += int64(n)
	return n, err
}

// A gunzip ends quietly where its stream is cut, and refuses a bomb.
type gunzip struct {
	in       *input
	unpacked counter
}

func (g *gunzip) Read(p []byte) (int, error) {
	if g.unpacked.n > gzipAllowance+maxGzipRatio*g.in.stored.n {
		return 0, damaged("it unpacks to over %d times its size; if it is sound, unpack it with gunzip first", maxGzipRatio)
	}
	n, err := g.unpacked.Read(p)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		g.in.cut, err = true, io.EOF
	case err != nil && !errors.Is(err, io.EOF):
		err = damaged("%v", err)
	}
	return n, err
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

func newerVersion(version uint64) error {
	return fmt.Errorf("the trace has format version %d, and this syncscope reads up to version %d: "+
		"install a syncscope that reads version %[1]d", version, wire.Version)
}
