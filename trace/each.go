package trace

import "io"

const (
	// shortTrace is how many events are read before a second goroutine is worth starting.
	shortTrace = 1 << 14
	batchSize  = 1024
	batches    = 8
)

// Each calls visit for every event in order, until visit returns false. The
// event is valid only during the call.
func (t *Trace) Each(visit func(*Event) bool) error { return t.Reader().each(visit) }

func (r *Reader) each(visit func(*Event) bool) error {
	for end := r.count + shortTrace; r.count < end; {
		e, err := r.Next()
		if err != nil || !visit(e) {
			return unlessEnd(err)
		}
	}
	return unlessEnd(r.eachAhead(visit))
}

func unlessEnd(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that shrank
		return nil
	}
	return err
}

// A batch is some events, and the error that came after them, if any.
type batch struct {
	events []Event
	err    error
}

// eachAhead decodes in another goroutine, since that takes about as long as
// most visits do. The goroutine is gone when it returns.
func (r *Reader) eachAhead(visit func(*Event) bool) error {
	empty, full := make(chan []Event, batches), make(chan batch, batches)
	for range batches {
		empty <- make([]Event, batchSize)
	}
	go func() {
		defer close(full)
		for events := range empty {
			b := r.fill(events)
			if full <- b; b.err != nil {
				return
			}
		}
	}()
	defer func() {
		close(empty)
		for range full {
		}
	}()
	for {
		b := <-full
		for i := range b.events {
			if !visit(&b.events[i]) {
				return nil
			}
		}
		if b.err != nil {
			return b.err
		}
		empty <- b.events
	}
}

func (r *Reader) fill(events []Event) batch {
	for i := range events {
		if err := r.source.next(&events[i]); err != nil {
			return batch{events[:i], err}
		}
		events[i].Index = r.count
		r.count++
	}
	return batch{events, nil}
}
