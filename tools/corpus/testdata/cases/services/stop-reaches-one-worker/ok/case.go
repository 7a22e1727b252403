package cases

type crew struct {
	jobs chan func()
	quit chan struct{}
}

func newCrew(workers int) *crew {
	c := &crew{jobs: make(chan func()), quit: make(chan struct{})}
	for range workers {
		go c.work()
	}
	return c
}

func (c *crew) work() {
	for {
		select {
		case job := <-c.jobs:
			job()
		case <-c.quit:
			return
		}
	}
}

func (c *crew) Do(job func()) { c.jobs <- job }

func (c *crew) Stop() { close(c.quit) }
