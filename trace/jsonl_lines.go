package trace

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// lines yields the lines of a text that are not blank, as UTF-8.
type lines struct {
	scanner *bufio.Scanner
	number  int
	text    []byte
	// unended says that the text stops inside this line.
	unended bool
}

func newLines(in *input) *lines {
	l := &lines{scanner: bufio.NewScanner(decodeText(in.Reader))}
	l.scanner.Buffer(make([]byte, 64<<10), maxLine)
	searched := 0
	l.scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexAny(data[searched:], "\r\n")
		switch end += searched; {
		case end >= searched && data[end] == '\r' && end+1 == len(data) && !atEOF:
			searched = end // a newline may follow
			return 0, nil, nil
		case end >= searched && bytes.HasPrefix(data[end:], []byte("\r\n")):
			searched = 0
			return end + 2, data[:end], nil
		case end >= searched:
			searched = 0
			return end + 1, data[:end], nil
		case atEOF && len(data) > 0:
			searched, l.unended = 0, true
			return len(data), data, nil
		}
		searched = len(data)
		return 0, nil, nil
	})
	return l
}

// next moves to the next line, or returns io.EOF.
func (l *lines) next() error {
	for l.scanner.Scan() {
		l.number++
		// Files that were joined have a byte-order mark on later lines too, and
		// old tools end a file with Ctrl-Z.
		l.text = bytes.TrimSpace(bytes.Trim(l.scanner.Bytes(), "\ufeff\x1a"))
		if l.unended && l.scanner.Err() != nil {
			break
		}
		if len(l.text) > 0 {
			return nil
		}
	}
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		l.number++
		return l.bad(fmt.Errorf("it is over %d MB long", maxLine>>20))
	case err != nil:
		return err
	}
	return io.EOF
}

func (l *lines) bad(why error) error { return damaged("line %d: %v", l.number, why) }

// decodeText tells UTF-16 and UTF-32 by a byte-order mark or, since JSON
// begins with ASCII, by zero bytes.
func decodeText(in *bufio.Reader) io.Reader {
	start, _ := in.Peek(4) // the next read repeats an error
	for _, width := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			wide := &wideText{in: in, width: width, order: order}
			if len(start) < width {
				continue
			}
			if first := wide.unit(start); first == 0xfeff || first > 0 && first < utf8.RuneSelf {
				return wide
			}
		}
	}
	return in
}

// A wideText reads UTF-16 or UTF-32 as UTF-8.
type wideText struct {
	in      *bufio.Reader
	width   int
	order   binary.ByteOrder
	decoded bytes.Buffer
}

func (w *wideText) unit(b []byte) rune {
	if w.width == 4 {
		return rune(w.order.Uint32(b))
	}
	return rune(w.order.Uint16(b))
}

func (w *wideText) Read(p []byte) (int, error) {
	for w.decoded.Len() < len(p) {
		b, err := w.in.Peek(4)
		if len(b) < w.width {
			if w.decoded.Len() == 0 {
				return 0, err
			}
			break
		}
		r, size := w.unit(b), w.width
		if w.width == 2 && len(b) == 4 {
			if pair := utf16.DecodeRune(r, w.unit(b[2:])); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
		w.decoded.WriteRune(r)
		_, _ = w.in.Discard(size) // it was peeked at
	}
	return w.decoded.Read(p)
}
