//go:build !(amd64 || 386 || s390x || wasm) && (!arm64 || !gc || purego)

package recorder

// storeFence and loadFence are explained in fence_strong.go. An atomic operation
// orders all that is around it.

var fenceWord uint32

//go:norace
func storeFence() { add32(&fenceWord, 1) }

//go:norace
func loadFence() { add32(&fenceWord, 1) }
