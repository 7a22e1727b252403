// Package shortestjob gives a printer to the waiting job of lowest rank.
package shortestjob

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// ByLength ranks a job by its pages alone, so short ones pass a long one for ever.
func ByLength() { printAmidShortJobs(func(pages, _ int64) int64 { return pages }) }

// Ageing adds the number of jobs that came before, so each newcomer ranks a
// little worse, and a job is passed at most as often as it has pages.
func Ageing() { printAmidShortJobs(func(pages, earlier int64) int64 { return pages + earlier }) }

type printer struct {
	mu   *synch.Monitor
	turn *synch.Condition
	rank func(pages, earlier int64) int64
	jobs int64
	busy bool
}

func (p *printer) request(pages int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.jobs++
	if p.busy {
		p.turn.WaitRank(p.rank(pages, p.jobs))
	}
	p.busy = true
}

func (p *printer) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy = false
	p.turn.Signal()
}

func printAmidShortJobs(rank func(pages, earlier int64) int64) {
	mu := synch.NewMonitor(synch.SignalAndUrgentWait, synch.Named("printer"))
	p := &printer{mu: mu, turn: mu.NewCondition(synch.Named("turn")), rank: rank}
	overtakes := harness.Crowd(func(_ int, printPage func()) {
		p.request(1)
		printPage()
		p.release()
	}, func(printBook func()) {
		p.request(10)
		printBook()
		p.release()
	})
	harness.Say("%d later jobs went before the long one", overtakes)
}
