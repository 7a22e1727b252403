package signals

import (
	"container/heap"
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	outOfTurn  form = "out of turn"
	outOfRange form = "permits out of range"
)

// A waitingLine follows the service at an object that goroutines have waited for.
type waitingLine struct {
	service
	// async has the tickets of asynchronous requests, by Ref.
	async map[uint64]ticket
	ranks rankHeap
	// crowd is the most that have waited at once since there were last none.
	crowd int
}

// A ticket is the state of a line when a request joined it.
type ticket struct {
	tally
	ahead int
	rank  *ranked
}

func (u *subject) waitingLine() *waitingLine {
	if u.line == nil {
		u.line = new(waitingLine)
	}
	return u.line
}

// queued takes the beginning of a wait for a lock, for permits or in a ranked queue.
func (s *signals) queued(step *state.Step, a *actor, u *subject) {
	l := u.waitingLine()
	t := ticket{tally: l.tally, ahead: step.Target.Waiters.Len() - 1}
	if t.ahead == 0 {
		l.at, l.crowd = step.Time, 0
	}
	l.crowd = max(l.crowd, t.ahead+1)
	if step.Target.Order == trace.OrderRank {
		t.rank = &ranked{wait: step.Began}
		t.rank.rank, t.rank.index = step.Rank, step.Index
		heap.Push(&l.ranks, t.rank)
	}
	if !step.Flags.Has(trace.Async) {
		a.ticket = t
		return
	}
	if l.async == nil {
		l.async = map[uint64]ticket{}
	}
	l.async[step.Ref] = t
}

// redeem returns the ticket of the wait that step ends.
func (l *waitingLine) redeem(step *state.Step, a *actor) ticket {
	t := a.ticket
	if step.Flags.Has(trace.Async) {
		t = l.async[step.Ref]
		delete(l.async, step.Ref)
	} else {
		a.ticket.rank = nil
	}
	if t.rank != nil && t.rank.at < len(l.ranks) && l.ranks[t.rank.at] == t.rank {
		heap.Remove(&l.ranks, t.rank.at)
	}
	return t
}

func (s *signals) withdrawn(step *state.Step, a *actor, u *subject) {
	s.checkServed(u, step.Ended, u.line.redeem(step, a), step.Mark)
}

// granted takes the service of a request, whether or not it had to wait.
func (s *signals) granted(step *state.Step, a *actor, u *subject) {
	l, o, own := u.line, step.Target, step.Ended
	arrival := step.Mark
	if own != nil && own.Object == o && o.Kind != trace.KindChan {
		arrival = own.Since
		s.checkServed(u, own, l.redeem(step, a), step.Mark)
	}
	if a.streak != nil && a.streak.subject == u {
		a.streak = nil
	}
	if own == nil && a.returning && o.Kind.IsLock() {
		return
	}
	if own != nil || !s.mayHaveWaited(a) {
		l.serve(step.Mark, s.limits)
	}
	first := o.Waiters.First()
	switch {
	case first == nil, o.Kind == trace.KindChan, o.Kind == trace.KindOnce:
	case o.Order != trace.OrderNone:
		s.checkTurn(step, l, arrival)
	case first.Since.Index < arrival.Index && step.Op == trace.OpAcquire && !(step.Flags & first.Since.Flags).Has(trace.Read):
		// The readers that a writer's unlock lets in are recorded as they get to run.
		if o.Kind != trace.KindRWMutex || o.Type != "" {
			s.overtook(o, first.Since, step.Mark)
		}
	}
}

// mayHaveWaited reports whether a's request may be from before the trace began.
func (s *signals) mayHaveWaited(a *actor) bool {
	return s.Info.MissingStart && !a.known && !a.birth.Valid()
}

// checkTurn holds an object to the order that it promises.
func (s *signals) checkTurn(step *state.Step, l *waitingLine, arrival state.Mark) {
	o := step.Target
	due := dueBefore(step, l, arrival)
	if due == nil || step.Ended == nil && s.Info.MissingStart {
		return
	}
	seen := s.sight(formKey{outOfTurn, due.Since.Stack, step.Stack}, 0)
	if seen == nil {
		return
	}
	waiter, served := due.Since, step.Mark
	if served.Stack == nil {
		served.Stack = arrival.Stack
	}
	seen.word = func() finding.Finding {
		id := finding.ID(finding.Barging, string(outOfTurn), o.Type, siteFunction(o.Stack))
		f := s.draft(finding.Barging, finding.Observed, id, move{"is due next at", waiter, o}, move{"is served first at", served, o})
		f.Message = fmt.Sprintf("%s promises %s, but served %s out of turn", s.nameOf(o, waiter.Stack), orderWords[o.Order], stacks.Who(served.Stack))
		f.Detail = "The synchronizer declared the order in which it serves its waiters, and the trace shows another."
		f.Fix = "serve waiters only from the head of the queue, and queue newcomers behind them, as a strong synch.Semaphore and synch.FairLock do"
		return f
	}
}

var orderWords = map[trace.Order]string{
	trace.OrderFIFO: "first come, first served", trace.OrderLIFO: "last come, first served", trace.OrderRank: "the lowest rank first",
}

// dueBefore returns a waiter that the object's order puts before the one served.
func dueBefore(step *state.Step, l *waitingLine, arrival state.Mark) *state.Wait {
	o, own := step.Target, step.Ended
	due := o.Waiters.First()
	switch {
	case step.Op == trace.OpWake:
		// Those who are notified may wake in any order, but must be the ones to wake.
		if o.Order == trace.OrderLIFO {
			due = o.Waiters.Last()
		} else if o.Order == trace.OrderRank && len(l.ranks) > 0 {
			due = l.ranks[0].wait
		}
		if own.Notified.Valid() || !due.Notified.Valid() || due.Notified.Flags.Has(trace.All) || due.Notified.Index < arrival.Index {
			return nil
		}
		return due
	case step.Op == trace.OpRecv && o.Kind == trace.KindQueue && step.Ref != 0:
		return nil // the waiter may have refused this message
	case own == nil:
	case o.Order == trace.OrderLIFO:
		if due = o.Waiters.Last(); due.Since.Index < arrival.Index {
			return nil
		}
	case o.Order == trace.OrderRank:
		if len(l.ranks) == 0 || !l.ranks[0].precedes(own.Rank, arrival.Index) {
			return nil
		}
		due = l.ranks[0].wait
	case due.Since.Index > arrival.Index:
		return nil
	}
	readers := (step.Flags & due.Since.Flags).Has(trace.Read)
	passesWriter := step.Flags.Has(trace.Read) && o.Traits&trace.ReadersFirst != 0
	otherSide := o.Kind == trace.KindQueue && due.Since.Flags.Has(trace.Send) != (step.Op == trace.OpSend)
	if readers || passesWriter || otherSide {
		return nil
	}
	return due
}

// checkPermits holds a semaphore to its invariant.
func (s *signals) checkPermits(step *state.Step) {
	o, at, value := step.Target, step.Mark, step.Target.Count
	broken := step.Op == trace.OpAcquire && value < 0 || step.Op == trace.OpRelease && o.Capacity > 0 && value > o.Capacity
	if !broken || s.Info.MissingStart {
		return
	}
	if seen := s.sight(formKey{outOfRange, o.Stack, nil}, 0); seen != nil {
		seen.word = func() finding.Finding {
			role, message := "acquires", fmt.Sprintf("granted permits that it did not have, leaving %d", value)
			if value > 0 {
				role, message = "releases", fmt.Sprintf("rose to %d permits, past its maximum of %d", value, o.Capacity)
			}
			f := s.draft(finding.Misuse, finding.Observed, finding.ID(finding.Misuse, string(outOfRange), siteFunction(o.Stack)), move{role, at, o})
			f.Message = s.nameOf(o, at.Stack) + " " + message
			f.Detail = "A semaphore's value is its initial value, plus what was released, less what was acquired. It must stay between 0 and the maximum."
			f.Fix = "grant a request only when there are enough permits, and refuse a release past the maximum"
			return f
		}
	}
}

// A ranked is a wait's place in a rankHeap.
type ranked struct {
	wait        *state.Wait
	rank, index int64
	at          int
}

func (r *ranked) precedes(rank, index int64) bool {
	return r.rank < rank || r.rank == rank && r.index < index
}

// A rankHeap has the wait that is due first.
type rankHeap []*ranked

func (h rankHeap) Len() int           { return len(h) }
func (h rankHeap) Less(i, j int) bool { return h[i].precedes(h[j].rank, h[j].index) }

func (h rankHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].at, h[j].at = i, j
}

func (h *rankHeap) Push(r any) {
	r.(*ranked).at = len(*h)
	*h = append(*h, r.(*ranked))
}

func (h *rankHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
