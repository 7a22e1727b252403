package cases

import "testing"

func TestOfferAfterStop(t *testing.T) {
	q := &queue{tasks: make(chan int, 1)}
	if q.Stop(); q.Offer(1) {
		t.Fatal("accepted")
	}
}
