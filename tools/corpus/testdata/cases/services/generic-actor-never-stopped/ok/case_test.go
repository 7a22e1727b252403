package cases

import "testing"

func TestStoresCount(t *testing.T) {
	names, sizes := NewStore[string](), NewStore[int]()
	names.Put("ash")
	if names.Len() != 1 || sizes.Len() != 0 {
		t.Fatal("wrong count")
	}
}
