package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/trace"
)

func TestListAndDocsNameEveryExample(t *testing.T) {
	var listed strings.Builder
	if err := run(nil, &listed); err != nil {
		t.Fatal(err)
	}
	docs, err := os.ReadFile("../docs/examples.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range catalog {
		if !strings.Contains(listed.String(), e.name+" ") || !strings.Contains(string(docs), "`"+e.name+"`") {
			t.Errorf("%s is not both listed and documented", e.name)
		}
	}
}

func TestRunWritesReportAndTimeline(t *testing.T) {
	page := filepath.Join(t.TempDir(), "timeline.html")
	var out strings.Builder
	if err := run([]string{"philosophers", "-o", page}, &out); errors.Is(err, trace.ErrRecording) {
		t.Skip("an example makes a recording of its own")
	} else if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(out.String(), "lock-order: ") {
		t.Errorf("no report in:\n%s", &out)
	}
	if html, err := os.ReadFile(page); err != nil || !strings.Contains(string(html), "<html") {
		t.Errorf("no page: %v", err)
	}
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"philo":              "no example",
		"adder disk":         "name one",
		"-o a.html":          "name one",
		"adder -o main.go":   "must end in .html",
		"adder -no-timeline": "not defined",
	} {
		if err := run(strings.Fields(args), new(strings.Builder)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error = %v, want %q", args, err, want)
		}
	}
}
