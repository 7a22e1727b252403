package cases

import (
	"sync"
	"testing"
	"time"
)

type oven struct {
	mu   sync.Mutex
	bell *sync.Cond
	hot  bool
}

func (o *oven) isHot() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.hot
}

func (o *oven) listen() {
	o.mu.Lock()   // want
	o.bell.Wait() // want
	o.mu.Unlock()
}

func (o *oven) heat() {
	o.mu.Lock()
	o.hot = true
	o.mu.Unlock()
	o.bell.Broadcast()
}

func bake(o *oven) {
	for !o.isHot() {
		o.listen()
	}
}

func TestBake(t *testing.T) {
	o := new(oven)
	o.bell = sync.NewCond(&o.mu)
	time.AfterFunc(10*time.Millisecond, o.heat)
	bake(o)
}
