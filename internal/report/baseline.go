package report

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"
	"unicode/utf16"

	"github.com/syncscope/syncscope/detect"
)

const (
	baselineVersion = 1
	maxBaselineSize = 64 << 20
)

// A Baseline lists the findings that a code base lives with for now.
type Baseline struct {
	Version  int        `json:"syncscope_baseline"`
	Findings []Accepted `json:"findings"`
}

// An Accepted is one entry of a baseline. Only its IDs are compared; the rest
// is for whoever reviews the file, and holds no line number that edits would change.
type Accepted struct {
	ID      string      `json:"id"`
	Aliases []string    `json:"aliases,omitempty"`
	Kind    detect.Kind `json:"kind,omitempty"`
	Message string      `json:"message,omitempty"`
	Package string      `json:"package,omitempty"`
	// Comment is the user's own, and is kept by updates.
	Comment string `json:"comment,omitempty"`
}

// ReadBaseline reads a baseline file.
func ReadBaseline(path string) (*Baseline, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxBaselineSize+1))
	if err != nil {
		return nil, err
	}
	b, err := parseBaseline(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return b, nil
}

func parseBaseline(data []byte) (*Baseline, error) {
	if len(data) > maxBaselineSize {
		return nil, fmt.Errorf("a baseline may be %d MB at most", maxBaselineSize>>20)
	}
	data = toUTF8(data)
	var b Baseline
	err := json.Unmarshal(data, &b)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("not a syncscope baseline: line %d: %w", 1+bytes.Count(data[:max(syntax.Offset-1, 0)], []byte("\n")), err)
	}
	switch {
	case b.Version > baselineVersion:
		return nil, fmt.Errorf("the baseline has version %d, and this syncscope reads up to version %d: install a newer syncscope", b.Version, baselineVersion)
	case b.Version < 1:
		return nil, errors.New(`not a syncscope baseline: "syncscope_baseline" is missing, or is not a whole number such as 1`)
	case err != nil:
		return nil, fmt.Errorf("bad baseline: %w", err)
	}
	if at := slices.IndexFunc(b.Findings, func(a Accepted) bool { return a.ID == "" }); at >= 0 {
		return nil, fmt.Errorf(`finding %d of the baseline has no "id"`, at+1)
	}
	return &b, nil
}

// toUTF8 undoes what Windows editors and shells do to a file.
func toUTF8(data []byte) []byte {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data) >= 2 && (order.Uint16(data) == 0xfeff || order.Uint16(data) == '{') {
			units := make([]uint16, len(data)/2)
			for i := range units {
				units[i] = order.Uint16(data[2*i:])
			}
			data = []byte(string(utf16.Decode(units)))
			break
		}
	}
	return bytes.TrimPrefix(data, []byte("\ufeff"))
}

// IDs returns the IDs of the baseline's findings, for Policy.Baseline.
func (b *Baseline) IDs() []string {
	var ids []string
	for _, a := range b.Findings {
		ids = append(append(ids, a.ID), a.Aliases...)
	}
	return ids
}

// UpdateBaseline adds the accepted findings of r to a baseline file, which need
// not exist, and returns how many are new. Processes take turns, since the test
// binaries of several packages may share the file.
func UpdateBaseline(path string, r *Report) (added int, err error) {
	unlock, err := lockFile(path)
	if err != nil {
		return 0, err
	}
	defer unlock()
	b, err := ReadBaseline(path)
	if errors.Is(err, fs.ErrNotExist) {
		b, err = new(Baseline), nil
	}
	if err != nil {
		return 0, err
	}
	added = b.Add(r)
	return added, b.WriteFile(path)
}

// lockFile takes the lock on path, which is a file beside it. That needs nothing
// of the system, and is held for an instant only.
func lockFile(path string) (unlock func(), err error) {
	const pause, tries = 10 * time.Millisecond, 3000
	lock := path + ".lock"
	for range tries {
		file, err := os.OpenFile(lock, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err == nil {
			return func() { _ = os.Remove(lock) }, file.Close()
		}
		if !errors.Is(err, fs.ErrExist) {
			return nil, cannotWrite(path, errors.Unwrap(err))
		}
		time.Sleep(pause)
	}
	return nil, fmt.Errorf("cannot write %s: if no other run is updating it, remove %s", path, lock)
}

// Add adds the findings that a Policy with AcceptAll has set aside in r, and
// returns how many are new. It drops none: a run may have covered few packages,
// and a finding that depends on the schedule does not show in every run.
func (b *Baseline) Add(r *Report) (added int) {
	known := b.IDs()
	for _, s := range r.Suppressed {
		if s.By == ByBaseline && !anyListed(s.Finding, known) {
			b.Findings = append(b.Findings, Accepted{ID: s.ID, Aliases: s.Aliases, Kind: s.Kind, Message: s.Message, Package: s.Package})
			added++
		}
	}
	return added
}

// WriteFile writes the baseline, in an order that keeps changes to it small.
func (b *Baseline) WriteFile(path string) error {
	findings := append([]Accepted{}, b.Findings...)
	slices.SortStableFunc(findings, func(a, b Accepted) int {
		return cmp.Or(cmp.Compare(a.Package, b.Package), cmp.Compare(a.ID, b.ID))
	})
	return writeJSON(path, Baseline{Version: baselineVersion, Findings: findings})
}
