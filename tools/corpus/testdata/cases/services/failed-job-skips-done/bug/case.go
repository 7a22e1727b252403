package cases

import "sync"

type Crew struct {
	jobs   chan func() error
	failed chan error
	open   sync.WaitGroup
}

func NewCrew() *Crew {
	c := &Crew{jobs: make(chan func() error, 1), failed: make(chan error, 1)}
	go func() {
		for job := range c.jobs {
			if err := job(); err != nil {
				c.failed <- err
				return
			}
			c.open.Done()
		}
	}()
	return c
}

func (c *Crew) Add(job func() error) {
	c.open.Add(1)
	c.jobs <- job
}

func (c *Crew) Finish() error {
	close(c.jobs)
	idle := make(chan struct{})
	go func() {
		c.open.Wait() // want
		close(idle)
	}()
	select {
	case err := <-c.failed:
		return err
	case <-idle:
		return nil
	}
}
