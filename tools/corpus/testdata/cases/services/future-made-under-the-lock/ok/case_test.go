package cases

import (
	"runtime"
	"testing"
	"time"
)

func TestSum(t *testing.T) {
	var c Cache
	go c.Fill(func() int { time.Sleep(10 * time.Millisecond); return 2 })
	for c.Sum() != 2 {
		runtime.Gosched()
	}
}
