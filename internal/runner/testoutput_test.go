package runner

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
)

// pass sends a binary's output through, a byte at a time, with ^ for test2json's mark.
func pass(t *testing.T, output testOutput, text string, v verdict) {
	t.Helper()
	if _, err := io.Copy(output, iotest.OneByteReader(strings.NewReader(strings.ReplaceAll(text, "^", frameMark)))); err != nil {
		t.Fatal(err)
	}
	output.conclude(v)
}

func TestFramedOutputFailsTheLastRoundOfTheGuiltyTest(t *testing.T) {
	const round = "^=== RUN   TestA\n^=== RUN   TestA/b\nno newline^--- PASS: TestA/b (0.10s)\n^--- PASS: TestA (0.20s)\n"
	const begun = "^=== RUN   TestA\n^=== RUN   TestA/b\nno newline^=== NAME  TestA/b\n^=== NAME  TestA\n"
	var out strings.Builder
	pass(t, &framedOutput{out: &out}, round+round+"^PASS\n", verdict{reports: map[string]string{"TestA/b": "leak\n"}, guilty: []string{"TestA/b"}})
	want := begun + "^--- PASS: TestA/b (0.10s)\n^--- PASS: TestA (0.20s)\n" +
		begun + "^=== NAME  \n^=== NAME  TestA/b\nleak\n^--- FAIL: TestA/b (0.10s)\n^--- FAIL: TestA (0.20s)\n^=== NAME  \n^FAIL\n"
	if diff := cmp.Diff(want, strings.ReplaceAll(out.String(), frameMark, "^")); diff != "" {
		t.Error(diff)
	}
}

func TestTextOutputKeepsCoverageAndTellsAnEarlyEnd(t *testing.T) {
	hung := verdict{reports: map[string]string{"": "leak\n"}, hung: []string{"TestA/b"}, took: time.Second}
	guilty := verdict{reports: map[string]string{"": "leak\n"}, guilty: []string{""}}
	for _, c := range []struct {
		printed, want string
		verdict       verdict
		finished      bool
	}{
		{"log\nPASS\n", "log\nPASS\n", verdict{}, true},
		{"log\nPASS\ncoverage: 5%\n", "log\ncoverage: 5%\n\nleak\nFAIL\n", guilty, true},
		{"log\n", "log\n\nleak\n--- FAIL: TestA/b (1.00s)\n--- FAIL: TestA (1.00s)\nFAIL\n", hung, false},
	} {
		var out strings.Builder
		output := &textOutput{out: &out, logs: new(bytes.Buffer)}
		if pass(t, output, c.printed, c.verdict); out.String() != c.want || output.finished() != c.finished {
			t.Errorf("%q became %q, finished %v", c.printed, out.String(), output.finished())
		}
	}
}

func TestCaptureOutlastsAStrayWriter(t *testing.T) {
	source, stray, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer stray.Close()
	defer source.Close()
	if source.SetReadDeadline(time.Time{}) != nil {
		t.Skip("pipes have no deadlines here")
	}
	ended := make(chan struct{})
	close(ended)
	_, _ = stray.WriteString("last words")
	var out strings.Builder
	if copyUntil(ended, &out, source); out.String() != "last words" {
		t.Errorf("got %q", out.String())
	}
}
