package trace

import (
	"compress/flate"
	"errors"
	"io"
	"os"

	"github.com/syncscope/syncscope/internal/wire"
)

// Annotate adds to the Info.Names and Info.Sources of the finished binary trace
// at path. Unlike [Trace.WriteFile] it does not read the events, so it is quick
// however large the file is.
func Annotate(path string, names, sources map[string]string) (err error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	end := int64(wire.HeadSize)
	f, _, err := indexBinary(file, size, func(_ *binaryFile, chunks []chunk, _, _ string) error {
		for _, c := range chunks {
			end = c.offset + int64(c.size)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if f.cut {
		return damaged("it is cut short")
	}
	p := &packer{out: io.NewOffsetWriter(file, end)}
	p.deflater, _ = flate.NewWriter(nil, flate.BestSpeed) // fails only for a bad level
	p.annotations(names, sources)
	p.write(make([]byte, wire.ChunkHead)) // ends the file
	return p.err
}
