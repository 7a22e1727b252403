package cases

import (
	"testing"
	"time"
)

func TestOneItemServesOneConsumer(t *testing.T) {
	tray, served := NewTray(), make(chan bool, 2)
	for range 2 {
		go func() {
			tray.Take()
			served <- true
		}()
	}
	time.Sleep(10 * time.Millisecond)
	tray.Put()
	if <-served; len(served) > 0 {
		t.Fatal("both were served")
	}
}
