package cases

import "testing"

func TestDoAndStop(t *testing.T) {
	c := newCrew(3)
	defer c.Stop()
	c.Do(func() {})
}
