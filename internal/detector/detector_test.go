package detector

import (
	"testing"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// A service that hangs in the millionth round of a loop records nothing more.
func TestTheStateCatchesUpInALongLoop(t *testing.T) {
	b := tracetest.New()
	mu := b.Object(trace.KindMutex, "mu")
	for range 10_000 {
		b.Main.At(10).Block(mu).Lock(mu).Unlock(mu)
	}
	b.Main.Block(mu)
	d := New(&b.Info, source.Of(b.Trace()), analysis.Options{})
	for i := range b.Events {
		d.Step(&b.Events[i])
	}
	run, last := d.CaughtUp(), int64(len(b.Events)-1)
	if wait := run.State.Goroutine(b.Main.ID).Wait; wait == nil || wait.Since.Index != last || run.Events != last+1 || run.Skipped == 0 {
		t.Errorf("after %d events with %d skipped, the wait is %+v; want that of event %d", run.Events, run.Skipped, wait, last)
	}
}
