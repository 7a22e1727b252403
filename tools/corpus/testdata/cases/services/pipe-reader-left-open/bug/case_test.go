package cases

import "testing"

func TestFirstLine(t *testing.T) {
	if line, err := firstLine([]string{"a", "b"}); line != "a\n" {
		t.Fatal(line, err)
	}
}
