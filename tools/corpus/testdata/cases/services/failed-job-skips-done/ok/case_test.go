package cases

import (
	"io"
	"testing"
)

func TestFailedJob(t *testing.T) {
	c := NewCrew()
	c.Add(func() error { return io.EOF })
	t.Log(c.Finish())
}
