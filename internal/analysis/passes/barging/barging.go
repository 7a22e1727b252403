// Package barging reports later arrivals that take what an earlier waiter was due.
//
// It has three forms:
//
//  1. An untested return (untested.go). The source shows that a woken waiter acts
//     without testing its predicate again. If a section that invalidates the
//     predicate ran between the notification and the waiter's return, the bug is
//     observed. If such a section only could have, by happens-before, it is predicted.
//  2. A broken promise (order.go). An object declares the order of its queue, and
//     serves a request while one that is due earlier waits.
//  3. Harmless overtaking (notes.go), at objects that promise no order. It is counted.
package barging

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports barging.
var Analyzer = &analysis.Analyzer{
	Name:     "barging",
	Doc:      "reports later arrivals that take what an earlier waiter was due",
	Requires: []*analysis.Analyzer{condvar.Analyzer, hb.Analyzer, outcome.Analyzer},
	Start:    start,
}

type checker struct {
	*analysis.Pass
	monitors  *condvar.Monitors
	found     pending.List
	overtakes map[[2]*trace.Stack]*overtaking
}

func start(pass *analysis.Pass) any {
	c := &checker{Pass: pass, monitors: condvar.Of(pass), overtakes: map[[2]*trace.Stack]*overtaking{}}
	c.monitors.On(condvar.Retakes, c.checkReturn)
	c.monitors.On(condvar.WaitsAgain, c.countFutileWaking)
	pass.On(c.checkService, trace.OpAcquire, trace.OpSend, trace.OpRecv, trace.OpWake)
	predictRest := c.monitors.Conclude(c.predict)
	pass.AtEnd(analysis.Causes, func() {
		predictRest()
		c.found.Report(pass)
		// In a steered run the order is syncscope's doing.
		if !outcome.Of(pass).SteeredSince(0) {
			c.reportOvertakes()
		}
	})
	return nil
}
