package cases

import (
	"testing"
	"time"
)

var warm = make(chan struct{})

func heat() {
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	for range 60 {
		<-tick.C
	}
	close(warm)
}

func TestWarmsUp(t *testing.T) {
	go heat()
	<-warm
}
