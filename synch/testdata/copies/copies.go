// Package copies has a mistake for go vet to find with each drop-in type.
package copies

import "github.com/syncscope/syncscope/synch"

func _(synch.Mutex)     {}
func _(synch.RWMutex)   {}
func _(synch.Cond)      {}
func _(synch.WaitGroup) {}
func _(synch.Once)      {}
