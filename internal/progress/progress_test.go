package progress

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestLineKeepsOutOfOtherOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen strings.Builder
		l := &Line{terminal: &screen, width: func() int { return 80 }, text: "testing\n", stop: make(chan struct{})}
		go l.run()
		after := func(d time.Duration, want string) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			l.mu.Lock()
			defer l.mu.Unlock()
			if got := screen.String(); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
			screen.Reset()
		}
		const drawn = eraseLine + `syncscope: 2s testing\n` + "\r"
		after(delay-interval, "")
		after(interval, drawn)
		fmt.Fprint(l.Writer(&screen), "Benchmark ")
		after(interval, eraseLine+"Benchmark ")
		fmt.Fprint(l.Writer(&screen), "12 ns/op\n")
		after(interval, "12 ns/op\n"+drawn)
		l.Stop()
		after(time.Minute, eraseLine)
	})
}
