package cases

import (
	"sync"
	"testing"
	"time"
)

func TestCallersShareOneLoad(t *testing.T) {
	l := &Loader{running: map[string]*load{}}
	source := make(chan string, 1)
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			if got := l.Get("menu", func() string { return <-source }); got != "soup" {
				t.Error(got)
			}
		})
	}
	time.Sleep(500 * time.Millisecond)
	source <- "soup"
	close(source)
	callers.Wait()
}
