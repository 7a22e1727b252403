package cases

type Meter struct {
	readings chan int
	quit     chan struct{}
	total    chan int
}

func NewMeter() *Meter {
	m := &Meter{readings: make(chan int), quit: make(chan struct{}), total: make(chan int, 1)}
	go m.add()
	return m
}

func (m *Meter) add() {
	sum := 0
	for {
		select {
		case n := <-m.readings:
			sum += n
		case <-m.quit:
			m.total <- sum
			return
		}
	}
}

func (m *Meter) Record(n int) {
	m.readings <- n // want
}

func (m *Meter) Close() int {
	close(m.quit)
	return <-m.total
}
