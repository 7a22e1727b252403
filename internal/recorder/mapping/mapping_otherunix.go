//go:build unix && !linux

package mapping

func moveAside(fd int) int { return fd }
