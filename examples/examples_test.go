package main

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/trace"
)

func times(n int, line string) string { return strings.Join(slices.Repeat([]string{line}, n), "; ") }

// outputs is what each example says, which shows that its bug bites or that its
// cure works. One that hangs says nothing, or stops short.
var outputs = map[string]string{
	"criticalsection/weak":           "the waiters were overtaken 120 times",
	"criticalsection/busy-wait":      "the waiters were overtaken 120 times",
	"criticalsection/strong":         "the waiters were overtaken 0 times",
	"philosophers/left-first":        times(5, "a philosopher has eaten"),
	"philosophers/room":              times(5, "a philosopher has eaten"),
	"philosophers/one-reversed":      times(5, "a philosopher has eaten"),
	"philosophers/coin-flip":         times(5, "a philosopher has eaten"),
	"producers/one-condition":        "took 1, leaving 0",
	"producers/if-around-wait":       "took 1, leaving 0; took 1, leaving -1",
	"producers/split-semaphores":     "took 1; took 2",
	"producers/two-conditions":       "took 1, leaving 0; took 2, leaving 0",
	"producers/hoare-monitor":        "took 1, leaving 0; took 2, leaving 0",
	"readers/readers-first":          "120 later readers went before the writer",
	"readers/wakes-one":              "a reader has read",
	"readers/one-lock":               "0 later readers went before the writer",
	"readers/fair-policy":            "0 later readers went before the writer",
	"readers/cascade":                times(2, "a reader has read"),
	"missednotify/flag":              "the waiter went on",
	"nestedmonitor/wait-outside":     "1 in, 1 out",
	"setreset/kernel-style":          times(2, "a waiter went on"),
	"belowzero/check-and-queue":      "the first waiter went on; the second waiter went on",
	"sharedqueue/queue-each":         "scanned; printed",
	"smokers/helpers":                "the smoker with tobacco smokes; the smoker with paper smokes; the smoker with matches smokes",
	"shortestjob/by-length":          "120 later jobs went before the long one",
	"shortestjob/ageing":             "8 later jobs went before the long one",
	"disk/shortest-seek":             "120 later requests went before the far one",
	"disk/circular-scan":             "1 later requests went before the far one",
	"adder/one-shot":                 "1 got 33; 2 got 3; 10 got 13; 20 got 33",
	"adder/reusable":                 "1 got 3; 2 got 3; 10 got 30; 20 got 30",
	"barber/four-conditions":         "the barber cuts; customer 1 leaves; the barber cuts; customer 2 leaves; the barber cuts; customer 3 leaves",
	"mergesort/event-semaphores":     "[1 3 4 5 7 8 10 12]",
	"semmonitor/signal-and-continue": "the signaller goes on; the waiter goes on",
	"semmonitor/signal-and-wait":     "the waiter goes on; the signaller goes on",
}

func TestExamples(t *testing.T) {
	for _, e := range catalog {
		t.Run(e.name, func(t *testing.T) {
			o, err := e.perform()
			if errors.Is(err, trace.ErrRecording) {
				t.Skip("an example makes a recording of its own")
			} else if err != nil {
				t.Fatal(err)
			}
			if got := strings.Join(o.lines, "; "); got != outputs[e.name] {
				t.Errorf("said %q, want %q", got, outputs[e.name])
			}
			found := e.finding == sound
			for _, f := range o.findings {
				switch {
				case f.Severity == detect.Note:
				case f.Kind == e.finding && f.Severity == detect.Error:
					found = true
				default:
					t.Errorf("unexpected %s %s: %s", f.Kind, f.Severity, f.Message)
				}
			}
			if !found {
				t.Errorf("no %s error", e.finding)
			}
		})
	}
}
