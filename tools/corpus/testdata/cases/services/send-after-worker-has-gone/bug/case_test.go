package cases

import (
	"sync"
	"testing"
)

func TestLogAfterClose(t *testing.T) {
	j := Open()
	j.Close()
	var wg sync.WaitGroup
	wg.Add(1)
	go func() {
		defer wg.Done()
		j.Log("late")
	}()
	wg.Wait()
}
