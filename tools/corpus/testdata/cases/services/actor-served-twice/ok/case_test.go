package cases

import (
	"testing"
	"time"
)

func TestServesOnce(t *testing.T) {
	a := &actor{control: make(chan any)}
	go a.Serve()
	time.Sleep(10 * time.Millisecond)
	a.Tell("ping")
	if a.Serve() == nil {
		t.Error("served twice")
	}
	a.Tell(stop{})
}

func TestLeftServing(t *testing.T) {
	a := &actor{control: make(chan any)}
	go a.Serve()
	a.Tell("ping")
}
