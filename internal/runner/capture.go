package runner

import (
	"io"
	"os"
	"time"
)

// capture returns a file whose content is copied to output, and a function that
// ends the copying once the process that writes it has ended.
func capture(output io.Writer) (pipe *os.File, drain func(), err error) {
	source, pipe, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	ended, copied := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(copied)
		defer source.Close()
		copyUntil(ended, output, source)
	}()
	return pipe, func() {
		_ = pipe.Close()
		close(ended)
		<-copied
	}, nil
}

// copyUntil copies to the end of source. A stray child can keep that
// open, so after ended it waits a second in all. The time spent writing does not
// count, or a slow reader would lose output.
func copyUntil(ended <-chan struct{}, output io.Writer, source *os.File) {
	const poll = 100 * time.Millisecond
	buffer := make([]byte, 64<<10)
	for patience := time.Second; patience > 0; {
		start := time.Now()
		_ = source.SetReadDeadline(start.Add(poll))
		n, err := source.Read(buffer)
		select {
		case <-ended:
			patience -= min(time.Since(start), poll)
		default:
		}
		_, _ = output.Write(buffer[:n]) // if the reader has gone, the process must still not block
		if err != nil && !os.IsTimeout(err) {
			return
		}
	}
}
