package cases

import (
	"sync"
	"time"
)

// Dial is a clock that moves only when it is turned.
type Dial struct {
	mu     sync.Mutex
	now    time.Time
	alarms map[chan time.Time]time.Time
}

func (d *Dial) after(span time.Duration) <-chan time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	ring := make(chan time.Time, 1)
	d.alarms[ring] = d.now.Add(span)
	return ring
}

func (d *Dial) Sleep(span time.Duration) { <-d.after(span) }

func (d *Dial) Turn(span time.Duration) (pending int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.now = d.now.Add(span)
	for ring, due := range d.alarms {
		if !due.After(d.now) {
			ring <- d.now
			delete(d.alarms, ring)
		}
	}
	return len(d.alarms)
}

// A Pacer lets one caller go on in each interval.
type Pacer struct {
	mu   sync.Mutex
	Dial *Dial
}

func (p *Pacer) Wait(interval time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.Dial.Sleep(interval)
}
