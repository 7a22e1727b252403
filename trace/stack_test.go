package trace

import "testing"

func TestShortFunction(t *testing.T) {
	for function, want := range map[string]string{
		"example.com/bank.(*Audit).Append": "bank.(*Audit).Append",
		"example.com/cron/v3.New":          "cron/v3.New",
		"example.com/lru.(*Cache[go.shape.string,go.shape.[]*example.com/a.T]).sweep.func1": "lru.(*Cache[...]).sweep.func1",
		"main.run.Map[go.shape.int].func2":                                                  "main.run.Map[...].func2",
	} {
		if got := (Frame{Function: function}).ShortFunction(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
