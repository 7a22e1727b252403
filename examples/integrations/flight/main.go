// Flight deadlocks while a flight recorder watches, which reports it, saves the
// trace, and ends the process so that it can be restarted.
//
//	go run ./examples/integrations/flight -dir traces
//	syncscope view traces
package main

import (
	"flag"
	"log"
	"os"
	"time"

	sync "github.com/syncscope/syncscope/synch"
	"github.com/syncscope/syncscope/watch"
)

// An Account has a balance.
type Account struct {
	mu      sync.Mutex
	balance int
}

// Pay deadlocks when two accounts pay each other at once.
func (a *Account) Pay(to *Account, amount int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	time.Sleep(time.Millisecond)
	to.mu.Lock()
	defer to.mu.Unlock()
	a.balance, to.balance = a.balance-amount, to.balance+amount
}

func main() {
	dir := flag.String("dir", "", "save the trace in this folder")
	flag.Parse()
	w, err := watch.Start(watch.Options{Dir: *dir, OnDeadlock: func(watch.Deadlock) { os.Exit(3) }})
	if err != nil {
		log.Fatal(err)
	}
	defer w.Stop()

	var shop, supplier Account
	go func() {
		for {
			shop.Pay(&supplier, 2)
		}
	}()
	for {
		supplier.Pay(&shop, 1)
	}
}
