package cases

import (
	"testing"
	"time"
)

func TestRunsTwice(t *testing.T) {
	stop, ran := make(chan struct{}), make(chan bool, 2)
	defer close(stop)
	trigger := Trigger(stop, func() { ran <- true })
	trigger()
	time.Sleep(300 * time.Millisecond)
	trigger()
	<-ran
	<-ran
}

func TestFeedsThenCloses(t *testing.T) {
	in := make(chan int)
	go func() { in <- 1 }()
	go func() {
		time.Sleep(300 * time.Millisecond)
		close(in)
	}()
	for range in {
	}
}
