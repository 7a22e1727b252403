package store

import "sync"

var Global sync.Mutex

type Table struct {
	sync.RWMutex
	Updates chan int
}

func Open() (*Table, error) { return &Table{Updates: make(chan int)}, nil } // chan Table.Updates
