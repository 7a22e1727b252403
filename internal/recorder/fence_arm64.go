//go:build gc && !purego

package recorder

// storeFence and loadFence are explained in fence_strong.go.

func storeFence()
func loadFence()
