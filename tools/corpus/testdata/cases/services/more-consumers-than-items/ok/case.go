package cases

import "sync"

type Tray struct {
	filled *sync.Cond
	items  int
}

func NewTray() *Tray { return &Tray{filled: sync.NewCond(new(sync.Mutex))} }

func (t *Tray) Put() {
	t.filled.L.Lock()
	defer t.filled.L.Unlock()
	t.items++
	t.filled.Broadcast()
}

func (t *Tray) Take() {
	t.filled.L.Lock()
	defer t.filled.L.Unlock()
	for t.items == 0 {
		t.filled.Wait()
	}
	t.items--
}
