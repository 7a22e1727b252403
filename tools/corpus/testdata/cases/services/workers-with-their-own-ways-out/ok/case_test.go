package cases

import "testing"

func TestCountStartsAtZero(t *testing.T) {
	numbers := make(chan int)
	Count(&Lifetime{over: make(chan struct{})}, numbers)
	if first := <-numbers; first != 0 {
		t.Fatal(first)
	}
}

func TestNothingIsFlushedEarly(t *testing.T) {
	Gather(StoppedTimer(), func([]int) { t.Error("flushed") })(1)
}
