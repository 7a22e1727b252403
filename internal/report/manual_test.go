package report

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestManual(t *testing.T) {
	page := strings.ReplaceAll(`# leak

See ['(*T).Close'](a.md), *often*.

'''go
if ok {

	f()
}
'''

- **One.** A sentence that is long enough to be wrapped at the
  narrowest width.
- Two.

| Kind | Meaning | Severity |
| --- | --- | --- |
| 'a' | First. | note |
`, "'", "`")
	const want = `leak

    See (*T).Close, often.

        if ok {

            f()
        }

    - One. A sentence that is long enough to be wrapped at
      the narrowest width.
    - Two.

    a
        First.
        Severity: note
`
	var got strings.Builder
	if err := WriteManual(&got, page, Style{Width: minWidth}); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got.String()); diff != "" {
		t.Error(diff)
	}
}
