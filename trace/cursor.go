package trace

import "encoding/binary"

// A cursor reads the fields of a chunk. After the first field that is cut off
// or too large it is bad, and has no more.
type cursor struct {
	data []byte
	at   int
	bad  bool
}

// more reports whether a record follows. A chunk's unused room is zero.
func (c *cursor) more() bool { return c.at < len(c.data) && c.data[c.at] != 0 }

func (c *cursor) fail() {
	c.bad, c.at = true, len(c.data)
}

func (c *cursor) uvarint() uint64 {
	if c.at < len(c.data) && c.data[c.at] < 0x80 {
		c.at++
		return uint64(c.data[c.at-1])
	}
	return c.longUvarint()
}

func (c *cursor) longUvarint() uint64 {
	v, n := binary.Uvarint(c.data[c.at:])
	if n <= 0 {
		c.fail()
		return 0
	}
	c.at += n
	return v
}

func (c *cursor) string(limit uint64) string {
	n := c.uvarint()
	if n > limit || n > uint64(len(c.data)-c.at) {
		c.fail()
		return ""
	}
	c.at += int(n)
	return string(c.data[c.at-int(n) : c.at])
}

// pick reads the number of an element of table.
func pick[T any](c *cursor, table []T) (element T) {
	if n := c.uvarint(); n < uint64(len(table)) {
		return table[n]
	}
	c.fail()
	return element
}
