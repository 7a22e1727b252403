package cases

import "time"

type Lifetime struct{ over chan struct{} }

func (l *Lifetime) Over() <-chan struct{} { return l.over }

func (l *Lifetime) End() { close(l.over) }

func Count(life *Lifetime, numbers chan<- int) {
	go func() {
		for n := 0; ; n++ {
			select {
			case numbers <- n:
			case <-life.Over():
				return
			}
		}
	}()
}

// StoppedTimer is a timer of a clock that stands still.
func StoppedTimer() <-chan time.Time { return make(chan time.Time) }

func Gather(deadline <-chan time.Time, flush func([]int)) (add func(int)) {
	numbers := make(chan int)
	go func() {
		var batch []int
		for {
			select {
			case n := <-numbers:
				batch = append(batch, n)
			case <-deadline:
				flush(batch)
				return
			}
		}
	}()
	return func(n int) { numbers <- n }
}
