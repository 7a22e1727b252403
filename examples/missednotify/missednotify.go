// Package missednotify parks a goroutine on a queue node of its own, as a
// home-made fair lock does. The waiter must publish its node before it sleeps, so
// the notification can come first.
package missednotify

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

type node struct {
	mu       synch.Mutex
	wake     synch.Cond
	notified bool
}

func (n *node) notify() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.notified = true
	n.wake.Signal()
}

// sleep counts on the condition to remember a Signal, which it does not.
func (n *node) sleep() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.wake.Wait()
}

func (n *node) sleepUnlessNotified() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for !n.notified {
		n.wake.Wait()
	}
}

// NoFlag sleeps without a look at whether the notification has been.
func NoFlag() { notifyEarly((*node).sleep) }

// Flag looks first.
func Flag() { notifyEarly((*node).sleepUnlessNotified) }

func notifyEarly(sleep func(*node)) {
	queue, preempted := make(chan *node), make(chan struct{})
	harness.Start(func() {
		n := new(node)
		n.wake.L = &n.mu
		queue <- n
		<-preempted
		sleep(n)
		harness.Say("the waiter went on")
	})
	(<-queue).notify()
	close(preempted)
}
