package cases

import (
	"testing"
	"time"
)

func TestEarlyTurnWakesNobody(t *testing.T) {
	d := &Dial{alarms: map[chan time.Time]time.Time{}}
	go d.Sleep(time.Hour)
	for d.Turn(0) == 0 {
		time.Sleep(time.Millisecond)
	}
	if pending := d.Turn(time.Minute); pending != 1 {
		t.Fatalf("%d alarms are pending", pending)
	}
}

func TestCallersQueueAtThePacer(t *testing.T) {
	p := &Pacer{Dial: &Dial{alarms: map[chan time.Time]time.Time{}}}
	go p.Wait(time.Hour)
	go p.Wait(time.Hour)
	for p.Dial.Turn(0) == 0 {
		time.Sleep(time.Millisecond)
	}
	if pending := p.Dial.Turn(time.Minute); pending != 1 {
		t.Fatalf("%d alarms are pending", pending)
	}
}
