package timeline

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// tokenHolds are the holds on semaphores and channels. Whether one of those
// serves as a lock is known only at the end, so its operations are instants until then.
type tokenHolds struct {
	sets  *lockset.Sets
	holds []tokenHold
	// abandoned are the locks whose tokens a goroutine had when it ended.
	abandoned []*lockset.Lock
}

type tokenHold struct {
	lockset.Hold
	returned state.Mark
}

func (t *tokenHolds) follow(pass *analysis.Pass, b *builder) {
	t.sets = lockset.Of(pass)
	t.sets.OnReturn(func(hold lockset.Hold, returned state.Mark) {
		if b.overlaps(hold.Since.Time, returned.Time) {
			t.holds = append(t.holds, tokenHold{hold, returned})
		}
	})
	pass.On(func(step *state.Step) {
		for _, hold := range t.sets.Tokens(step.Goroutine) {
			if b.summary.isLock(hold.Lock) && !slices.Contains(t.abandoned, hold.Lock) {
				t.abandoned = append(t.abandoned, hold.Lock)
			}
		}
	}, trace.OpEnd)
}

// finish puts a hold in place of the instants at which a lock's token was taken and given back.
func (t *tokenHolds) finish(b *builder) {
	var open []lockset.Hold
	for _, g := range b.state.Goroutines() {
		open = append(open, t.sets.Tokens(g)...)
	}
	for _, lock := range t.abandoned {
		open = append(open, lock.Abandoned...)
	}
	for _, hold := range open {
		t.holds = append(t.holds, tokenHold{Hold: hold})
	}

	bars, returns := map[time.Duration]*Span{}, map[time.Duration]bool{}
	for _, hold := range t.holds {
		// A token that a parent took and its child may have is listed for both.
		if !b.summary.isLock(hold.Lock) || bars[hold.Since.Time] != nil {
			continue
		}
		bar := b.add(Hold, hold.Since, cmp.Or(hold.returned.Time, b.state.Now), hold.Lock.Object)
		if bar == nil {
			continue
		}
		bars[bar.Start] = bar
		if _, isSite := b.summary.siteTimes[hold.returned.Index]; !hold.returned.Valid() {
			bar.Attrs |= Open
		} else if !isSite {
			returns[bar.End] = true
		}
	}
	b.Spans = slices.DeleteFunc(b.Spans, func(span *Span) bool {
		bar := bars[span.Start]
		if span.Shape == Instant && bar != nil {
			bar.Attrs |= span.Attrs & Overtakes
		}
		return span.Shape == Instant && (bar != nil || returns[span.Start])
	})
}
