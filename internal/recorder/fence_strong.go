//go:build amd64 || 386 || s390x || wasm

package recorder

// Readers of a live recording take no lock that writers take, so the order in
// which stores become visible matters. storeFence makes the stores before it
// visible before those after it, and loadFence does the same for a reader's loads.
// These processors keep both orders by themselves.

//go:norace
func storeFence() {}

//go:norace
func loadFence() {}
