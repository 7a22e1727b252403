package cases

import (
	"testing"
	"testing/synctest"
)

func TestFirstBlocksWithNoValues(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("it did not block")
		}
	}()
	synctest.Test(t, func(*testing.T) { First(nil) })
}
