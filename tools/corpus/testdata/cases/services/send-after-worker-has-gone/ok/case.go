package cases

import "time"

type Journal struct {
	entries       chan string
	quit, stopped chan struct{}
}

func Open() *Journal {
	j := &Journal{entries: make(chan string), quit: make(chan struct{}), stopped: make(chan struct{})}
	go j.write()
	return j
}

func (j *Journal) write() {
	defer close(j.stopped)
	time.Sleep(10 * time.Millisecond) // opens its file
	for {
		select {
		case <-j.entries:
		case <-j.quit:
			return
		}
	}
}

func (j *Journal) Close() {
	close(j.quit)
	<-j.stopped
}

func (j *Journal) Log(entry string) {
	select {
	case j.entries <- entry:
	case <-j.quit:
	}
}
