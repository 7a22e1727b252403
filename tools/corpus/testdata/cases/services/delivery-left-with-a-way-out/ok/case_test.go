package cases

import "testing"

func TestIdleReaderHoldsNobodyUp(t *testing.T) {
	idle, eager := NewFeed(), NewFeed()
	defer eager.Close()
	idle.Post("news")
	eager.Post("news")
	if item := <-eager.Items; item != "news" {
		t.Fatal(item)
	}
}
