package cases

import (
	"testing"
	"time"
)

func TestCloseWhileRecording(t *testing.T) {
	m := NewMeter()
	go m.Record(3)
	time.Sleep(100 * time.Millisecond)
	if total := m.Close(); total > 3 {
		t.Fatal(total)
	}
}
