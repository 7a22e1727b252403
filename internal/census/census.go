// Package census writes a census at the end of a snapshot, for a process whose
// runtime takes none of its own.
package census

import "github.com/syncscope/syncscope/internal/wire"

// A Writer adds events to the bytes of a snapshot, all with the given stamp.
type Writer struct {
	Snapshot []byte
	Stamp    uint64
	chunk    wire.Encoder
}

// Put adds an event that has no object and no stack.
func (w *Writer) Put(op byte, g uint64, x wire.Extra) {
	const size, stream = 16 << 10, 4095 // a stream that no P uses
	if w.chunk.Len+wire.MaxFixed+wire.MaxText > len(w.chunk.Buf) {
		w.Snapshot = append(w.Snapshot, w.chunk.Buf...)
		w.chunk.Begin(make([]byte, size), stream, w.Stamp)
	}
	w.chunk.Put(op, w.Stamp, g, 0, 0, &x)
}

// Finish returns the snapshot with the events added.
func (w *Writer) Finish() []byte {
	all := append(w.Snapshot, w.chunk.Buf...)
	wire.Put64(all[wire.HeadUsed:], uint64(len(all)))
	return all
}
