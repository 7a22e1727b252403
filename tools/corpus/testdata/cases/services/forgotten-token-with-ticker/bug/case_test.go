package cases

import (
	"context"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type runner struct {
	slots chan struct{}
	busy  atomic.Int64
}

func (r *runner) report(ctx context.Context) {
	for ctx.Err() == nil {
		r.busy.Store(int64(len(r.slots)))
		time.Sleep(20 * time.Millisecond)
	}
}

func (r *runner) run(job func() error) error {
	r.slots <- struct{}{} // want
	if err := job(); err != nil {
		return err
	}
	<-r.slots
	return nil
}

func TestJobsAfterFailures(t *testing.T) {
	r := &runner{slots: make(chan struct{}, 2)}
	go r.report(t.Context())
	for _, err := range []error{nil, io.EOF, io.EOF, nil} {
		var job sync.WaitGroup
		job.Go(func() { r.run(func() error { return err }) })
		job.Wait()
	}
}
