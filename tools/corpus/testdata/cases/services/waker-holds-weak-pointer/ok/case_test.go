package cases

import (
	"runtime"
	"testing"
	"time"
	"weak"
)

type subscriber struct {
	news chan string
	name [64]byte
}

func publishLater(to weak.Pointer[subscriber]) {
	time.Sleep(2500 * time.Millisecond)
	if s := to.Value(); s != nil {
		s.news <- "hello"
	}
}

func TestHearsLateNews(t *testing.T) {
	s := &subscriber{news: make(chan string)}
	go publishLater(weak.Make(s))
	<-s.news
	runtime.KeepAlive(s)
}
