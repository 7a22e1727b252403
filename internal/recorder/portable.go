//go:build !(amd64 || arm64) || !gc || purego

package recorder

const physicalStacks = false

//go:norace
func counter() uint64 { return uint64(nanotime()) }

// Stack returns the number of its caller's stack.
//
//go:norace
func Stack() uint32 {
	var pcs [maxDepth]uintptr
	return stackOf(pcs[:callers(&pcs)])
}
