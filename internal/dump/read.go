package dump

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrNoDump is returned for input of no known kind, in which no goroutine was found.
var ErrNoDump = errors.New("it holds no goroutine dump")

// The limits bound the time and memory that any input can take.
const (
	maxText       = 4 << 30   // bytes, after unpacking
	maxLine       = 256 << 20 // a logger may put a whole dump on one line
	maxProfile    = 256 << 20
	maxGoroutines = 2_000_000
	maxLines      = 50_000_000 // that are part of a traceback
)

// headSize is how much of the input decides its kind.
const headSize = 4 << 10

// Read returns the dumps in r, in their order there. If there is none, the error
// is ErrNoDump, or else an *OtherFileError that says what the input is.
func Read(r io.Reader) ([]*Dump, error) {
	in, head := peek(r)
	var unpacked *cutGzip
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		z, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("its gzip header is bad: %w", err)
		}
		unpacked = &cutGzip{r: z}
		in, head = peek(unpacked)
	}
	if err := otherBinary(head); err != nil {
		return nil, err
	}
	if e := encodingOf(head); e != nil {
		in = e.NewDecoder().Reader(in)
	} else if mayBeProfile(head) {
		data, err := io.ReadAll(io.LimitReader(in, maxProfile))
		if err != nil {
			return nil, err
		}
		if d, err := readProfile(data); !errors.Is(err, ErrNoDump) {
			return d, err
		}
		in = io.MultiReader(bytes.NewReader(data), in)
	}
	dumps, err := readText(in)
	if unpacked != nil && unpacked.cut && errors.Is(err, ErrNoDump) {
		return nil, errors.New("its gzip stream is cut short before any goroutine; fetch it again")
	}
	return dumps, err
}

// peek returns the start of r, and a reader of all of r.
func peek(r io.Reader) (io.Reader, []byte) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, _ := in.Peek(headSize) // a later read meets the error again
	return in, head
}

// A cutGzip ends quietly where its stream is cut.
type cutGzip struct {
	r   io.Reader
	cut bool
}

func (z *cutGzip) Read(p []byte) (int, error) {
	n, err := z.r.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		z.cut, err = true, io.EOF
	}
	return n, err
}

// encodingOf recognises the wide encodings, with or without a byte-order mark.
// It returns nil for UTF-8 and for code pages, in which a dump's syntax is ASCII.
func encodingOf(head []byte) encoding.Encoding {
	var zeros [2]int // at even and at odd offsets
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/4 && zeros[1-side] <= zeros[side]/8 }
	switch start := string(head[:min(len(head), 4)]); {
	case start == "\xff\xfe\x00\x00", start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// wholeLines splits off as many lines as there are, so that they share one allocation.
func wholeLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.LastIndexByte(data, '\n') + 1
	if atEOF {
		end = len(data)
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

func readText(r io.Reader) ([]*Dump, error) {
	limited := &io.LimitedReader{R: r, N: maxText}
	lines := bufio.NewScanner(limited)
	lines.Buffer(make([]byte, 64<<10), maxLine)
	lines.Split(wholeLines)
	var l log
	for lines.Scan() {
		for line := range strings.Lines(lines.Text()) {
			l.physicalLine(strings.TrimSuffix(line, "\n"))
		}
		if err := l.checkLimits(); err != nil {
			return nil, err
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("it has a line of over %d MiB", maxLine>>20)
	case err != nil:
		return nil, err
	case limited.N == 0:
		return nil, fmt.Errorf("it is over %d GiB of text; cut out the part with the dump", maxText>>30)
	}
	return l.dumps()
}
