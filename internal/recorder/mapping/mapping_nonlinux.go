//go:build !linux

package mapping

var evict func([]byte)
