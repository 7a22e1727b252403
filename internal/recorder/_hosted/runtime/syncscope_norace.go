//go:build !race

package runtime

func syncscopeRaces() int { return 0 }
